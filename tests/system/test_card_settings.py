"""A card's zyon.yaml is judged by the chain that its profile will have."""

import pytest

from zyon.abi.profile import PROFILES
from zyon.system.card_settings import FILE_NAME, read_card_settings


def settings_of(folder, text):
    (folder / FILE_NAME).write_text(text)
    return read_card_settings(folder)


@pytest.mark.parametrize("profile", PROFILES)
def test_a_card_takes_every_profile(tmp_path, profile):
    settings = settings_of(tmp_path, f"profile: {profile}")
    assert (settings.error, settings.config.profile) == (None, profile)


def test_a_card_names_what_is_wrong_with_its_miniscope(tmp_path):
    settings = settings_of(tmp_path, "profile: miniscope\nminiscope: {rate_hz: 200}")
    assert "a picture may have 122 rows" in settings.error
