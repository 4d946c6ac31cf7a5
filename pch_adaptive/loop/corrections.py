"""How the stages allow for a finding with which control can go on, until the next activation."""

from pch_adaptive.core.findings import Finding
from pch_adaptive.loop.reactions import Warnings
from pch_adaptive.loop.stages import Stages


def correct(finding: Finding, stages: Stages, warnings: Warnings) -> None:
    """Correct the stage that it concerns, say so, and drop what was learned from the fault."""
    drive, learner = stages.actuation.drive, stages.learner
    match finding.code:
        case "ringing":
            for each in stages.tuner.back_off(finding):
                warnings.post(each)
                if each.code == "unstated_delay":  # under that, or a shake, the torque was not ours
                    stages.forget_recent()
            return
        case "lost_balance":
            stages.forget_recent()
            warnings.post(finding)
            return
        case "wrong_velocity":
            stages.validator.use_velocity(False)
        case "clock_rate":  # it explains whatever else has been corrected
            stages.validator.clock.rescale(*finding.amounts)
            stages.validator.use_velocity(True)
            drive.restart()
            stages.supervisor = stages.new_supervisor()
            warnings.withdraw("wrong_velocity", "effort_scale", "added_gravity")
        case "repeated_readings":  # the loop is slower than it seemed
            stages.tuner.restart()
            stages.supervisor = stages.new_supervisor()
        case "foreign_effort":
            stages.supervisor.effort.confirm()
            warnings.withdraw("wrong_effort")
        case "added_gravity" if learner.enabled:
            for joint, fraction in zip(finding.joints, finding.amounts, strict=True):
                drive.correct(joint, gravity_fraction=fraction)
        case "effort_scale" | "strong_motor" if learner.enabled:
            for joint, gain in zip(finding.joints, finding.amounts, strict=True):
                drive.correct(joint, gain=gain)
    learner.start_over(finding.values)
    warnings.post(finding)
