"""A stored file's version."""

import pytest

from uav_secure_env.errors import VersionError
from uav_secure_env.files.stamps import check_stamp


@pytest.mark.parametrize("written", [2, 2.0, "2", " 2.0 "])
def test_a_version_is_the_same_however_it_is_written(written):
    document = {"format": "uav-secure-plan", "version": written}
    check_stamp(document, "plan", 2, "plan.json")
    with pytest.raises(VersionError, match="version 2, but this release reads up to version 1; upgrade"):
        check_stamp(document, "plan", 1, "plan.json")


@pytest.mark.parametrize("fields", [{}, {"version": "two"}, {"version": 0}, {"version": 1.5}])
def test_what_is_no_version_asks_for_no_upgrade(fields):
    with pytest.raises(VersionError, match="must be a whole number from 1 to 2"):
        check_stamp({"format": "uav-secure-plan"} | fields, "plan", 2, "plan.json")
