"""The windows for DIC reconstruction, phase and height. `features/_dic.py` puts them in the menus."""
