"""A class declares its own table in files, and `secmimo.io` needs to know nothing more."""

import inspect
from dataclasses import dataclass

import numpy as np
import pytest

import secmimo
from secmimo import file_form
from secmimo.file_form import AngleKey, FileForm, PlainKey, PowerKey, classes_by_kind, own_form
from secmimo.io.constraints import parse_constraints, write_constraint
from secmimo.statement.terms import Objective

SHIPPED = classes_by_kind(secmimo.Constraint) | classes_by_kind(Objective)


@pytest.fixture
def own_registry(monkeypatch):
    """Forget the test's classes afterwards."""
    monkeypatch.setattr(file_form, "_CLASS_OF_KIND", dict(file_form._CLASS_OF_KIND))


@pytest.mark.parametrize("cls", SHIPPED.values(), ids=SHIPPED)
def test_a_form_has_a_key_for_each_argument_of_its_class(cls):
    parameters = inspect.signature(cls).parameters
    has_default = {name: each.default is not each.empty for name, each in parameters.items()}
    assert {key.attribute: key.optional for key in own_form(cls).keys} == has_default
    assert cls.__name__ in secmimo.__all__


def test_a_declaration_is_enough_to_read_and_write_a_new_kind(own_registry):
    @dataclass
    class Sidelobe(secmimo.Constraint):
        limit: float
        width: float
        antennas: list[int] | None = None

        file_form = FileForm(
            kind="sidelobe",
            keys=[PowerKey("limit"), AngleKey("width"), PlainKey("antennas", optional=True)],
        )

    table = {"kind": "sidelobe", "limit_dbm": 30, "width_deg": 180}
    assert parse_constraints([table]) == [Sidelobe(limit=1.0, width=np.pi)]
    assert write_constraint("constraint", Sidelobe(limit=1.0, width=np.pi)) == table


def test_two_classes_cannot_share_a_kind(own_registry):
    # Python 3.11 wraps the error in a RuntimeError.
    with pytest.raises((TypeError, RuntimeError)):

        class Copy(secmimo.Constraint):
            file_form = FileForm(kind="leakage")

    assert classes_by_kind(secmimo.Constraint)["leakage"] is secmimo.Leakage


def test_a_subclass_does_not_inherit_the_form():
    class Mine(secmimo.NoiseShare):
        pass

    with pytest.raises(secmimo.InputError, match="a file cannot hold a Mine"):
        write_constraint("constraint", Mine(0.5))


@pytest.mark.parametrize(
    "rolls", [[[1, 2], [3]], [1, [2]], 10**400], ids=["ragged", "nested", "huge"]
)
def test_rolls_that_are_no_angles_are_refused_by_their_key(rolls):
    with pytest.raises(secmimo.InputError, match=r"constraints\[0\].rolls_deg: "):
        parse_constraints([{"kind": "locked", "rolls_deg": rolls}])
