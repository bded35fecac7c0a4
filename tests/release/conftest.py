import pytest
from release.sample_documents import console_answers, dynamic_results, steady_results, stored_batch


@pytest.fixture(scope="session")
def results(tmp_path_factory):
    """A result of every kind that was released."""
    for extra in ("andes", "distributed"):
        pytest.importorskip(extra)
    folder = tmp_path_factory.mktemp("samples")
    return [*steady_results(folder), *dynamic_results(folder), stored_batch(folder)]


@pytest.fixture(scope="session")
def answers(tmp_path_factory):
    for extra in ("andes", "fastapi", "httpx"):
        pytest.importorskip(extra)
    return list(console_answers(tmp_path_factory.mktemp("console")))
