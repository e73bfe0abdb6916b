from bench import Mode, Run, corners, find_corners, procedure


@procedure(modes=[Mode.DIFFERENTIAL])
def bandwidth(run: Run) -> None:
    """Both -3 dB corners, measured directly by an adaptive search down to 0.01 Hz."""
    run.judge(corners(find_corners(run)))
