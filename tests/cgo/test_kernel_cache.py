import pytest

from cgo.kernels import jit


@pytest.mark.parametrize(
    ("holder", "name", "other"),
    [
        (jit.llvm, "get_host_cpu_name", lambda: "another"),
        (jit.llvm, "get_process_triple", lambda: "another"),
        (jit, "get_host_cpu_features", lambda: "-avx"),
        (jit.numba.config, "CPU_NAME", "another"),
        (jit.numba.config, "CPU_FEATURES", "-avx"),
        (jit.numba, "__version__", "0.1"),
    ],
)
def test_machines_that_share_a_home_share_no_folder(monkeypatch, holder, name, other):
    usual = jit._cache_folder()
    assert jit._cache_folder() == usual
    monkeypatch.setattr(holder, name, other)
    assert jit._cache_folder() != usual
