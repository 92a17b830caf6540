"""The readers' messages name flags. Where a scenario names the file, its settings do that job."""

from nodes.errors import BadInput

SETTINGS = {"--columns": "reference.columns", "--up-axis": "reference.up_axis"}


class BadReference(BadInput):
    """Its message is for any caller. A command that has the flags can show `with_flags`."""

    def __init__(self, with_flags: str) -> None:
        super().__init__(in_settings(with_flags))
        self.with_flags = with_flags


def in_settings(text: str) -> str:
    for flag, setting in SETTINGS.items():
        text = text.replace(flag, setting)
    return text


def in_flags(text: str) -> str:
    for flag, setting in SETTINGS.items():
        text = text.replace(setting, flag)
    return text
