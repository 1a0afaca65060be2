from support.command import clean_environment, echosift_command


def test_the_demo_prints_reports_beside_the_truth_and_leaves_nothing(tmp_path):
    done = echosift_command(
        "demo", "--sweeps", 3, cwd=tmp_path, env=clean_environment(redis_url="unix://not-the-demos")
    )
    assert done.returncode == 0, done.stderr
    assert "Found 6 of 6 movers in 3 sweeps, with 0 false targets" in done.stdout
    assert done.stdout.count("-48.295") >= 3
    assert not list(tmp_path.iterdir())
