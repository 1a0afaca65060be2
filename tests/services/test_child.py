"""How `up` starts its processes."""

import json
import os
import sys
import time

from echosift.runtime.child import Child

DESCRIBE = """
import json, os, signal
state = dict(niceness=os.nice(0), session=os.getsid(0), group=os.getpgrp())
json.dump(state | {"halts_on_output": signal.getsignal(signal.SIGTTOU) != signal.SIG_IGN}, open("state.json", "w"))
"""


def test_a_child_is_spared_ctrl_c_but_shares_the_session_in_which_its_niceness_counts(tmp_path):
    Child("probe", [sys.executable, "-c", DESCRIBE], folder=tmp_path, niceness=3).wait(time.monotonic() + 60)
    state = json.loads((tmp_path / "state.json").read_text())
    assert state["niceness"] == min(os.nice(0) + 3, 19)
    assert state["session"] == os.getsid(0)
    assert state["group"] != os.getpgrp()
    assert not state["halts_on_output"]
