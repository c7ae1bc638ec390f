"""What a fitted forecaster holds, and how ``fit`` and ``update`` change it."""
