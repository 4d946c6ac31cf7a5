"""A URDF means what it means to urdfdom, which Pinocchio includes, or else we say why not."""

from math import cos, inf

import numpy as np
import pytest
from scipy.optimize import nnls
from urdfs import ODD, config_of, joint, link, robot

from pch_adaptive import InputError
from pch_adaptive.urdf.bodies import nearest_real_inertia
from pch_adaptive.urdf.chain import choose_chain
from pch_adaptive.urdf.parser import parse_description

pin = pytest.importorskip("pinocchio", reason="needs the extra urdf")

PLAIN = robot(*map(link, "abc"), joint("i", "a", "b"), joint("j", "b", "c", axis="1 0 0"))
LIMIT = '<limit lower="-2" upper="2.5" effort="80" velocity="3"/>'
QUATERNION = PLAIN.replace('rpy="0.4 0.1 -0.3"', 'quat_xyzw="0.1 -0.7 0.1 0.7"')
ROTOR = '<link name="r"><inertial><mass value="0"/><inertia ixx="1" iyy="1" izz="1" ixy="0" '
ROTOR += 'ixz="0" iyz="0"/></inertial></link>' + joint("f", "c", "r", "fixed")


def changed(old, new, text=PLAIN):
    assert old in text
    return text.replace(old, new)


def with_(part):
    return changed("</robot>", part + "</robot>")


def version(number, text):
    return changed('name="test"', f'name="test" version="{number}"', text)


ACCEPTED = {
    "an undeclared prefix": with_('<gazebo><sensor:camera a:b="c"/></gazebo>'),
    "a default namespace": changed('name="test"', 'name="test" xmlns="http://www.ros.org"'),
    "dashes in a comment": with_("<!-- -- <link name='ghost'/> --->"),
    "bare signs": with_('<gazebo note="R&D <3 &nbsp;">a & b > c</gazebo>'),
    "character data": with_("<gazebo><![CDATA[ <link name='ghost'> ]]></gazebo>"),
    "attributes with no space": changed('" upper=', '"upper='),
    "a document type": changed("<robot", "<!DOCTYPE robot><robot"),
    "another root first": changed("<robot", "<notes/><robot"),
    "an escaped name": changed('name="i"', "name='i&amp;&#107;'"),
    "a fixed joint's axis": with_(link("d") + joint("f", "c", "d", "fixed", axis="none")),
    "a rotor with no mass": with_(ROTOR),
    "a second origin": changed("<axis", '<origin xyz="9 9 9"/><axis'),
    "a stray end": changed("</robot>", "</robot></robot>"),
    "version 1.1": version("1.1", QUATERNION),
}


@pytest.mark.parametrize("form", ACCEPTED)
def test_it_means_the_same_as_in_pinocchio(form):
    if form == "version 1.1" and int(pin.__version__[0]) < 4:
        pytest.skip("needs the urdfdom of Pinocchio 4")
    model, config = pin.buildModelFromXML(ACCEPTED[form]), config_of(ACCEPTED[form])
    q, v, a = np.random.default_rng(0).normal(size=(3, 2))
    torque = config.dynamics.inverse_dynamics([*q, *v], a, config.values())
    assert list(config.joints) == list(model.names)[1:]
    assert torque == pytest.approx(pin.rnea(model, model.createData(), q, v, a), abs=1e-7)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (changed("effort=", "Effort="), "joint 'i' has no effort="),
        (changed(' velocity="3"', ""), "joint 'i' has no velocity="),
        (changed(LIMIT, ""), "joint 'i' has no <limit>"),
        (changed('"80"', '"8_0"'), 'effort="8_0">; give a number'),
        (changed('<mass value="1.0"/>', "<mass>1</mass>"), "link 'b' has no value="),
        (changed('<mass value="1.0"/>', ""), "link 'b' has no <mass>"),
        (changed(' iyz="0.0005"', ""), "link 'b' has no iyz="),
        (changed("<inertia ", "<Inertia "), "link 'b' has no <inertia>"),
        (changed(LIMIT, LIMIT + '<dynamics Damping="1"/>'), "no damping or friction"),
        (changed('<axis xyz="1 0 0"/>', "<axis/>"), "joint 'j' has an axis of length zero"),
        (changed('"-2"', '"2.5"'), "no joint that can move; 'i' is locked"),
        (changed('lower="-2"', 'lower="-2" lower="0"'), "appears twice: line 21"),
        (PLAIN[:-10], "<robot> is never closed: line 2"),
        (changed('"80"', '"inf"'), 'effort="inf">; give a number'),
        (version("1.2", changed('"80"', '"-1"')), "negative effort"),
        (version("2.0", PLAIN), 'version="2.0"'),
        (version("1.1", changed("quat_", 'rpy="0 0 0" quat_', QUATERNION)), "both rpy and quat"),
        (version("1.2", changed(' lower="-2"', "")), "joint 'i' has no lower="),
    ],
    ids=range(18),
)
def test_an_error_is_no_zero_and_no_infinity(text, words):
    with pytest.raises(InputError, match=words):
        config_of(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (changed('ixx="0.012"', 'ixx="1"'), "link 'b', link 'c': no body can have this <inertia>"),
        (with_(ROTOR), "link 'r': the <inertia> counts"),
        (changed('"80"', '"0"'), "joint 'i', joint 'j': <limit> gives no effort"),
        (changed(' lower="-2" upper="2.5"', ""), "<limit> gives no range"),
        (changed("lower=", "Lower="), "'Lower' in <limit> is passed over; did you mean 'lower'?"),
        (changed("<axis", "<axes"), "'axes' in <joint>"),
        (changed(LIMIT, LIMIT + '<dynamics damping="-1"/>'), "negative damping"),
        (QUATERNION, 'needs <robot version="1.1">'),
        (version("1.2", changed(' effort="80"', "")), "gives no effort"),
        (changed('joint="finger"', 'joint="fingers"', ODD), "joint 'thumb': it mimics 'fingers'"),
        (with_('<loop_joint name="rod"/>'), "open chain"),
        (changed("<visual>", "<xacro:box/><visual>"), "link 'c': whatever <xacro:box> stands for"),
    ],
    ids=range(12),
)
def test_nothing_is_repaired_without_a_word(text, words):
    assert words in "\n".join(choose_chain(parse_description(text), (), "").warnings)


def test_a_sound_file_and_a_base_that_never_moves_get_no_warning():
    for text in (PLAIN, ODD, PLAIN.replace('<mass value="1.0"/>', "<mass/>", 1)):
        assert choose_chain(parse_description(text), (), "").warnings == []


def test_equal_limits_lock_a_joint_where_they_are():
    locked = joint("j", "b", "c").replace('"-2"', '"0.5"').replace('"2.5"', '"0.5"')
    parts = link("a"), link("b", 0), link("c", 2.0, "0.3 0 0"), joint("i", "a", "b"), locked
    text = robot(*parts).replace("0.4 0.1 -0.3", "0 0 0")
    config = config_of(text)
    assert config.joints == ("i",)
    lever = 0.1 + 0.3 * cos(0.5)
    assert config.dynamics.gravity([0.0], config.values()) == pytest.approx([-2 * 9.81 * lever])
    with pytest.raises(InputError, match="joint 'j' is locked by its equal limits"):
        config_of(text, joints=["i", "j"])


def test_an_exporters_zeros_are_no_limits():
    config = config_of(changed(LIMIT, '<limit lower="0" upper="0" effort="0" velocity="0"/>'))
    assert config.position_limit.high == config.effort_limit == (inf, inf)


def test_the_nearest_real_inertia_is_that_of_nonnegative_least_squares():
    rods = 1.0 - np.eye(3)  # every body's moments are a sum of theirs
    for entries in np.random.default_rng(0).normal(0.3, 1.0, (200, 3, 3)):
        moments, axes = np.linalg.eigh(stated := entries + entries.T)
        nearest = axes * (rods @ nnls(rods, moments)[0]) @ axes.T
        assert nearest_real_inertia(stated) == pytest.approx(nearest, abs=1e-9)
