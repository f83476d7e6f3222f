def test_the_simulator_is_named_in_title_and_banner(window):
    assert "SIMULATED" in window.windowTitle()
    assert window.banner.isVisible()
    assert window.live.picture.width() == 348
