import ast
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import sklfts
from sklfts._core.notices import silenced


def test_a_silenced_thread_swallows_no_warning_of_another(recwarn):
    filters = list(warnings.filters)
    with silenced(), ThreadPoolExecutor(1) as pool:
        warnings.warn("here", RuntimeWarning, stacklevel=1)
        pool.submit(warnings.warn, "there").result()
    assert [str(each.message) for each in recwarn] == ["there"]
    assert warnings.filters == filters


def test_only_the_command_line_changes_the_settings_of_the_process():
    calls = "catch_warnings", "simplefilter", "filterwarnings", "seterr", "set_config"
    for path in Path(sklfts.__file__).parent.rglob("*.py"):
        text = path.read_text("utf-8")
        if path.parent.name != "cli" and any(call in text for call in calls):
            used = {getattr(node, "attr", None) for node in ast.walk(ast.parse(text))}
            assert not used & set(calls), path
