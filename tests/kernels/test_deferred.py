from rlsbook.kernels.deferred import PATIENCE, Deferred


def test_only_long_calls_compile_and_a_later_process_knows(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))

    def kernel():
        return "compiled"

    kernel.__wrapped__ = lambda: "plain"
    deferred = Deferred(kernel, "one")
    for _ in range(2 * PATIENCE):
        deferred.expect(1)
    assert deferred.call() == "plain"
    deferred.expect(PATIENCE + 1)
    assert deferred.call() == Deferred(kernel, "one").call() == "compiled"
    assert Deferred(kernel, "other").call() == "plain"
