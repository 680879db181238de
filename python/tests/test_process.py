"""The interpreter survives: threads, signals, forks, exits and long loops."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import thresh
from support import gaussian, run_script
from thresh._bridge import job
from thresh.sklearn import NMF


def test_import_is_light(tmp_path):
    script = """
        import sys, thresh
        thresh.project([1, 2], 0.5)
        thresh.sparse_encode([[1, 2]], [[1, 0]])
        print(sorted({"sklearn", "torch", "pandas"} & set(sys.modules)))
    """
    assert run_script(tmp_path, script) == "[]\n"


def test_kernels_and_threads_follow_the_environment(tmp_path):
    script = """
        import os, thresh
        os.environ.update(THRESH_KERNELS="purego", GOMAXPROCS="3")
        print(thresh.kernels(), thresh.get_num_threads())
    """
    assert run_script(tmp_path, script) == "purego 3\n"


def test_calls_from_several_threads():
    def work(seed):
        x = gaussian(200, 300, seed=seed)
        with pytest.raises(ValueError, match=rf"x\[{seed}\] is inf"):
            thresh.project([1] * seed + [np.inf], 0.5)
        codes = thresh.sparse_encode(x[:5], x[5:50], alpha=10).toarray()
        return thresh.project(x, 0.8), thresh.project_each(x, 0.8, axis=0), codes

    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(work, range(32)))
    for seed, got in enumerate(together):
        for a, b in zip(got, work(seed), strict=True):
            assert_array_equal(a, b)


def test_array_that_another_thread_is_writing(tmp_path):
    """The result means nothing, but the call ends, and later ones are right."""
    script = """
        import contextlib, itertools, sys, threading
        import numpy as np
        import thresh

        x = np.random.default_rng(0).standard_normal((100, 1000), np.float32)
        states = [x.copy(), 0 * x, 1e6 * x, np.ones_like(x), np.where(x > 3, np.nan, x)]
        projections = [
            lambda x: thresh.project(x, 0.9),
            lambda x: thresh.project_each(x, 0.9),
            lambda x: thresh.project_l1_ball(x, 30),
            lambda x: thresh.project_top_k(x, 20),
        ]
        before = [project(x) for project in projections]

        def write():
            for state in itertools.cycle(states):
                np.copyto(x, state)

        sys.setswitchinterval(1e-4)
        threading.Thread(target=write, daemon=True).start()
        for project in projections * 100:
            with contextlib.suppress(ValueError, RuntimeError):
                project(x)
        print(all((f(states[0]) == want).all() for f, want in zip(projections, before)))
    """
    assert run_script(tmp_path, script) == "True\n"


def test_gil_is_released():
    x = gaussian(2000, 2000)
    thresh.project(x, 0.1, out=x)
    gate, ran = threading.Event(), []
    other = threading.Thread(target=lambda: (gate.wait(), ran.append(True)))
    other.start()
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)  # the other thread now runs only if this one lets it
    try:
        gate.set()
        for _ in range(500):
            if not ran:
                thresh.project(x, 0.1, out=x)
        assert ran
    finally:
        sys.setswitchinterval(interval)
        other.join()


def test_progress_comes_on_the_callers_thread_and_ends_at_the_total(capsys):
    x, seen = gaussian(300, 20), []
    thresh.sparse_encode(
        x, x, alpha=1, progress=lambda *steps: seen.append((steps, threading.get_ident()))
    )
    assert seen == sorted(seen)
    assert seen[-1] == ((300, 300), threading.get_ident())
    thresh.sparse_encode(x, x, alpha=1, progress=True)
    assert capsys.readouterr().err.endswith("sparse_encode: 300/300\n")


def test_exception_in_progress_cancels_the_fit():
    def stop(done, total):
        raise InterruptedError

    model = NMF(20, max_iter=10**9, tol=0, verbose=stop)
    with pytest.raises(InterruptedError):
        model.fit(np.abs(gaussian(200, 200)))
    assert not hasattr(model, "components_")
    for thread in threading.enumerate():
        if thread.name == "thresh":
            thread.join()
    assert job._in_use == {}


def test_ctrl_c(tmp_path):
    script = """
        import os, signal, threading, time
        import numpy as np
        import thresh
        from thresh.sklearn import NMF, StructuredSparsePCA

        signal.signal(signal.SIGINT, signal.default_int_handler)
        x = np.random.default_rng(0).random((3000, 1000))
        for work in (
            lambda: NMF(50, sparsity=0.8, max_iter=10**9, tol=0).fit(x),
            lambda: StructuredSparsePCA(50, shape=1000, max_iter=10**9, tol=0).fit(x),
            lambda: thresh.sparse_encode(x + 1, x, alpha=1e-6),
        ):
            threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
            try:
                work()
            except KeyboardInterrupt:
                print("stopped", thresh.project([2, 1], 1))
        for thread in set(threading.enumerate()) - {threading.current_thread()}:
            thread.join()
        before = time.process_time()
        time.sleep(0.5)
        print("idle", time.process_time() - before < 0.1)
    """
    assert run_script(tmp_path, script) == "stopped [2. 0.]\n" * 3 + "idle True\n"


def test_exit_while_go_is_at_work(tmp_path):
    script = """
        import threading, time
        import numpy as np
        import thresh

        x = np.random.default_rng(0).random((3000, 1000))
        def project():
            while True:
                thresh.project(x + 1, 0.9)
        threading.Thread(target=project, daemon=True).start()
        threading.Thread(target=thresh.sparse_encode, args=(x + 1, x), daemon=True).start()
        time.sleep(0.5)
        print("leaving")
    """
    assert run_script(tmp_path, script) == "leaving\n"


def test_fork(tmp_path):
    script = """
        import ctypes, multiprocessing, os
        import numpy as np
        import thresh

        def call():
            try:
                return thresh.project(np.array([2.0, 1.0]), 1).tolist()
            except RuntimeError as error:
                return "spawn" in str(error)

        def in_child(method):
            with multiprocessing.get_context(method).Pool(1) as pool:
                print(pool.apply(call), flush=True)

        if __name__ == "__main__":
            in_child("fork")
            call()
            in_child("fork")
            in_child("spawn")
            if ctypes.PyDLL(None).fork() == 0:  # without Python's hooks
                print(call(), flush=True)
                os._exit(0)
            os.wait()
            print(call())
    """
    works = "[2.0, 0.0]"
    assert run_script(tmp_path, script).splitlines() == [works, "True", works, "True", works]


def test_signals_stay_pythons(tmp_path):
    script = """
        import os, signal, subprocess, time
        import thresh

        thresh.project([2, 1], 1)
        reader, writer = os.pipe()
        os.close(reader)
        try:
            os.write(writer, b"x")
        except BrokenPipeError:
            print("broken pipe")
        child = os.fork()
        if child == 0:
            time.sleep(100)
        os.kill(child, signal.SIGTERM)
        print(os.waitstatus_to_exitcode(os.wait()[1]), subprocess.run(["true"]).returncode)
    """
    assert run_script(tmp_path, script) == "broken pipe\n-15 0\n"


@pytest.mark.skipif(sys.platform != "linux", reason="reads the memory in use from /proc")
def test_many_calls_leak_nothing(tmp_path):
    script = """
        import contextlib, os, sys, threading
        import numpy as np
        import thresh
        from thresh._bridge import go

        x = np.random.default_rng(0).random((4, 8))

        def calls(rounds):
            for _ in range(rounds):
                for _ in range(20):
                    thresh.project(x, 0.8)
                    thresh.project_each(x, 0.8, axis=0)
                    thresh.sparsity(x.T)
                    with contextlib.suppress(ValueError):
                        thresh.project(x, 2)
                for _ in range(5):
                    go.nmf_encode(x, x)
                thread = threading.Thread(target=thresh.project, args=(x, 0.8))
                thread.start()
                thread.join()
            pages = int(open("/proc/self/statm").read().split()[1])
            return np.array([pages * os.sysconf("SC_PAGESIZE"), sys.getallocatedblocks()])

        before = calls(600)
        print(*calls(1200) - before)
    """
    resident, objects = map(int, run_script(tmp_path, script).split())
    assert resident < 2e6  # 20 bytes for each of the 100,000 calls
    assert objects < 1000
