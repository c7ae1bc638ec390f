"""The words of headers and flags, as regular expressions in lower case.

They cover English, German, French, Spanish, Italian, Dutch and Portuguese, and the
commonest words of some more languages. Accents are dropped before they are compared.
"""

YEAR = "year|yr|yyyy|yy|jahr|année|año|anno|jaar|år|vuosi|rok|yıl|год|年|和暦"
MONTH = (
    "month|mon|mo|mm|monat|mois|mes|mese|maand|månad|måned|kuukausi|miesiąc|měsíc"
    "|месяц|月"
)
DAY = "day|dy|dd|day of month|tag|jour|día|giorno|dag|päivä|dzień|gün|день|日"
DAY_OF_YEAR = "doy|day of year|dayofyear|yday|julian day"
_WEEK = (
    r"(?:iso|year|calendar)?week(?:num|no|nr|number|ofyear)?|wk|ww|woy|yyyyww|kw|cw"
    r"|(?:kalender|melde|berichts)?woche|semaine|semana|settimana|weeknummer|vecka|uke"
    "|uge|viikko|tydzień|týden|hafta|неделя|週|周"
)
#: These may stand around the word for a week or its year: "ISO week no."
_BESIDE_WEEK = "iso|calendar|of|the|de|del|della|du|la|l|n|no|nr|num|number|numero|id"
WEEK = rf"(?:(?:{_BESIDE_WEEK}|{YEAR}) )*(?:{_WEEK})(?: (?:{_BESIDE_WEEK}|{YEAR}))*"
WEEK_YEAR = rf"{YEAR}|isoyear|\w+jahr|ano"
WEEKDAY = (
    rf"(?:iso ?)?(?:week ?day|dow|wday|dayofweek)|wochentag|weekdag|veckodag|u[kg]edag"
    rf"|(?:{DAY})(?: (?:{_BESIDE_WEEK}|da|van))* (?:{_WEEK})|曜日"
)
HOUR = (
    "hour|hr|hh|hhmm|he|hourending|stunde|uhr|heure|hora|ora|uur|timme|tunti|godzina"
    "|godz|hodina|saat|час|ώρα|時|时|小时|시"
)
MINUTE = "minute|min|mi|mn|minuto|minuut|minut|minuta|minuutti|dakika|минута|分"
SECOND = "second|sec|ss|sekunde|seconde|segundo"

DATE = (
    r"date\w*|\w*datum|fecha|data|dato|day|tag|jour|día|giorno|yyyymm\w*|päivämäärä|pvm"
    "|tarih|дата|日期|日付|年月日|날짜"
)
TIME_OF_DAY = (
    "time|time of day|zeit|uhrzeit|tijd|horario|orario|tid|klockslag|klokkeslett|klo"
    "|aika|czas|čas|время|時刻|时间|時間|시간"
)
TIME = (
    rf"{TIME_OF_DAY}|time\w*|\w*zeit\w*|heure|hora|ora|epoch|unix\w*|ts|dt|ds|mtu"
    "|period"
)
#: What a numbered step of the day, or of an hour, is called.
PERIOD = (
    r"\w*period[eo]?|\w*interval+[eo]?|slot|step|block|half ?hour|quarter|sp|ptu|isp"
    r"|mtu|\w*viertelstunde|quart|demi heure|cuarto|quarto|kwartier|kvart|okres|perioda"
    "|kwadrans|std|tp|jakso|период|時刻コード|コマ|时段"
)

START = (
    r"start\w*|\w*start|\w*begin\w*|from|von|ab|\w*anfang\w*|début|inicio|inizio|desde"
    "|van|från|fra|alku|od|początek|başlangıç|начало|開始.*|开始.*"
)
END = (
    r"(?:interval+|period|hour|time|date|datetime|slot|perioden|zeit)?end(?:e|s|ing)?"
    r"|end(?:time|date|datetime|zeit\w*|datum)|he|to|until|till?|stop|finish|bis|fin"
    r"|final|fine|fim|término|hasta|até|tot|t m|einde?|eind(?:tijd|datum)\w*"
    r"|slutt?(?:tid\w*|dat[ou]m?)?|loppu\w*|koniec|konec|bitiş|конец|окончание"
    "|終了.*|结束.*"
)
#: The date of something other than the reading: of a bond's end, or of an edit.
OTHER_DATE = (
    r"matur\w+|expir\w+|due|redemption|échéance|\w*f(?:ä|ae)llig\w*|verfall\w*|scadenza"
    r"|venci?miento|vencimento|verval\w*|förfall\w*|(?:償還|満期|到期|更新|公表)\w*"
    r"|(?:last)?(?:updated?|modified)|revis(?:ed|ion)|published|publication|released?"
    r"|filed|filing|vintage|retrieved|downloaded|exported|aktualisier\w+|geändert"
    r"|veröffentlich\w+|mise à jour|actualiza\w+|publica(?:ción|ção)|aggiorna\w+"
)
#: A title that says this of the stamps; one such as "End date: ..." does not.
ENDING = (
    r"(?:hour|period|interval|time)s? ?end(?:ing|ed)|(?:intervall|perioden|stunden)ende"
    r"|(?:end|ende|fin|final|fine|fim|einde)(?: (?:of|the|each|every|des|der|de|la|l"
    r"|del|dell|du|do|da|van|het|averaging|measurement))+ (?:hour|period[eo]?|stunde"
    r"|heure|(?:mess)?interval+[eos]?|hora|ora|uur)"
)
SUMMER_TIME = (
    "ldt|dst|daylight|summer time|in (?:summer|winter)|sommerzeit|de verano"
    "|heure d été|ora legale|zomertijd"
)
STANDARD_TIME = (
    r"standard time|time local standard|\w*normalzeit|winterzeit|heure normale"
    "|hora estándar|ora solare|standaardtijd|wintertijd|hora padrão"
)
LOCAL = rf"local(?! authority)|locale|lokal\w*|ortszeit|lst|{SUMMER_TIME}"
ZONE = r"tz|zone|timezone|zeitzone|fuseau|huso|fuso|zona horaria|tijdzone"

IDENTIFIER = "id|code|name|no|nr|number"
SOURCE = (
    "(?:air quality )?(?:station|site|location|city|parameter|pollutant|ticker|symbol)"
    f"s?(?: (?:{IDENTIFIER}))?|(?:sensor|device|meter|series|unique) (?:{IDENTIFIER})"
    "|ean|mpan|mprn|zählpunkt"
)
#: What comes before the number of a column that is a series, and no hour.
NUMBERED_SERIES = (
    "s|st|station|stn|site|sensor|meter|m|mt|zone|series|node|id|customer|house|age|y|x"
    "|estación|stazione|messstelle|zähler|female|male|total|month|mo|yr|year"
)
BOOKKEEPING = (
    r"(?:.* )?(?:id|code|flag|status|qc)|index|row|nr|quality|validity|verification"
    r"|lat|lon|latitude|longitude|weekday|week"
)
VALUE = (
    "value|val|reading|measurement|concentration|wert|messwert|valeur|valor|valore"
    "|waarde|värde|verdi|værdi|arvo|wartość|hodnota|значение"
)

#: Names of a flag whose "no" marks a bad reading, and of one whose "yes" does.
VALIDITY = (
    r"valid(?:ity|e|o|a|ité|ez|ità|ade|ation|ación|azione|ação)?|gültig\w*|geldig\w*"
    r"|giltig\w*|gyldig\w*|plausib\w*|ważn\w*|platn\w*|geçerli\w*"
)
INVALIDITY = (
    r"in ?valid\w*|(?:not|non|no|não) valid\w*|ungültig\w*|nicht gültig|ongeldig\w*"
    r"|ogiltig\w*|ugyldig\w*|nieważn\w*|neplatn\w*|geçersiz|unplausibel"
    r"|erroneous|fehlerhaft|rejected|verworfen|rejeté|rechazado|anulado|afgekeurd"
)
#: Under the name of a flag, these labels mark a bad reading too.
BAD = "bad|faulty?|missing|mauvais|schlecht|malo"
FLAG = (
    r"\w{0,2}flags?|vlag|flagga?|qc|qa|qaqc|qf|qualifier|quality|qualität\w*|qualité"
    r"|calidad|qualità|qualidade|kwaliteit\w*|kvalitet\w*|laatu|jakość|status\w*|statut"
    r"|état|estado|stato|kennung|kennzeichen|bandera|drapeau|error|fehler|качество|статус"
)
#: These may stand beside a word for a flag, and these alone beside a column's name.
FLAG_FILLER = (
    rf"{VALUE}|is|of|de|del|la|du|di|data|daten|datos?|dati|données?|mesure|medida"
    "|code|código|codice|name|control|check|indicator|row|record"
)
FLAG_AFFIX = "f|q|v|cd"
YES = "1|true|t|yes|y|ja|j|oui|o|sí|s|sim|v|wahr|vrai|tak"
NO = "0|false|f|no|n|nein|non|nee|não|nej|nei|falsch|faux|falso|nie"
#: Labels of readings that may be used, however far they have been checked.
SOUND = (
    rf"{VALIDITY}|ok|good|v|p|a"
    "|(?:un|not |provisional+y )?(?:verified|ratified|validated)"
    r"|provisional|preliminary|approved|final|actual|measured|vorläufig|geprüft|validé"
    r"|validado|provisoire"
)
