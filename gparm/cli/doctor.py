"""`gparm doctor`: what works on this machine."""

from gparm.base.aliases import Values
from gparm.base.wording import seconds_text
from gparm.cli import display
from gparm.runtime.diagnosis import diagnose


def doctor(values: Values) -> int:
    found = diagnose()
    if values["json"]:
        display.print_json(found)
    else:
        display.say(*(f"{name:<14}{value}" for name, value in (found["system"] | found["versions"]).items()))
        display.say(*(f"{'device':<14}{device}" for device in found["devices"] or ["none"]), "")
        for name, state in found["backends"].items():
            timing = (
                f" ({seconds_text(state['first_seconds'])} at first, then {seconds_text(state['seconds'])})"
                if "seconds" in state
                else ""
            )
            display.say(f"{name:<7}{state['status']}: {state['detail']}{timing}")
    return int(any(state["status"] == "FAILED" for state in found["backends"].values()))
