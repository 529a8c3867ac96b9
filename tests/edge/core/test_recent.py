from scintrtk_edge.core.recent import Recent


def test_the_cache_stays_small_and_keeps_what_is_in_use():
    recent = Recent()
    recent.put("in use", "kept")
    for number in range(1000):
        assert recent.put(number, -number) == recent.get(number) == -number
        assert recent.get("in use") == "kept"
    assert recent.get(0) is None
    assert len(recent._newer) + len(recent._older) <= 64
