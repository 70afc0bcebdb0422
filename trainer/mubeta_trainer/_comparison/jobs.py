"""Scoring every method on every person, as jobs on this machine's cores or a Dask cluster."""

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from importlib.metadata import version
from itertools import islice, product
from typing import Any, TypeVar

from joblib import delayed, parallel_config

from mubeta import InputError, Score
from mubeta._base.addresses import host_and_port
from mubeta._base.imports import import_extra, intercepted
from mubeta._base.progress import Progress
from mubeta_trainer._comparison.people import Person
from mubeta_trainer._methods import method_name
from mubeta_trainer._methods.method import Method
from mubeta_trainer._training.dataset import Dataset
from mubeta_trainer._training.folds import Fold, fit_fold, validate
from mubeta_trainer._training.workers import parallel

_Result = TypeVar("_Result")


_log = logging.getLogger(__name__)

CLUSTER_TIMEOUT_S = 5  # how long to wait for a Dask scheduler, and then for its first worker
_DASK_PORT = 8786


def cross_validate(
    people: Sequence[Person], estimators: Sequence[Method]
) -> dict[str, list[Score | str]]:
    """Return each method's score on each person, or the reason why it has none.

    The jobs run wherever joblib is configured to run them.
    """
    pairs = list(product(people, estimators))
    progress = Progress("Comparing", sum(len(person.held_out) + 1 for person, _ in pairs))
    fits = parallel()(
        delayed(_result_or_reason)(fit_fold, person.dataset, held_out, estimator)
        for person, estimator in pairs
        for held_out in person.held_out
    )
    fitted = iter(list(progress.over(fits)))
    scores = parallel()(
        delayed(_result_or_reason)(
            _score, person.dataset, list(islice(fitted, len(person.held_out)))
        )
        for person, _ in pairs
    )
    results = list(progress.over(scores))
    return {
        method_name(estimator): results[k :: len(estimators)]
        for k, estimator in enumerate(estimators)
    }


def _score(dataset: Dataset, folds: Sequence[Fold | str]) -> Score | str:
    """Return the score of all folds together, or the reason why the first failed fold failed."""
    fitted = [fold for fold in folds if isinstance(fold, Fold)]
    reasons = [fold for fold in folds if isinstance(fold, str)]
    return reasons[0] if reasons else validate(dataset, fitted).score


def _result_or_reason(job: Callable[..., _Result], *arguments: Any) -> _Result | str:
    """Return a job's result, or the text of its error if the method cannot fit these trials."""
    try:
        return job(*arguments)
    except (ArithmeticError, ValueError) as error:
        return str(error) or type(error).__name__


@contextmanager
def on_cores(jobs: int | None) -> Iterator[None]:
    """Within this context, joblib runs `jobs` jobs at once, or by default one on each core."""
    try:
        with parallel_config(n_jobs=jobs or -1):
            yield
    except BrokenExecutor as error:
        raise InputError(
            "A job was killed, most likely for lack of memory. Run fewer at once with --jobs."
        ) from error


@contextmanager
def on_cluster(address: str) -> Iterator[None]:
    """Within this context, joblib runs its jobs on the Dask cluster with this scheduler."""
    distributed = import_extra("distributed", extra="cluster", purpose="--scheduler")
    # If Dask knows that a data set is large, joblib sends it to the cluster once, and not with
    # every job.
    sizeof = import_extra("dask.sizeof", extra="cluster", purpose="--scheduler").sizeof
    sizeof.register(Dataset, lambda dataset: dataset.samples_uv.nbytes)
    # Dask's client logs tracebacks for the failures that are turned into plain errors here.
    with intercepted("distributed.client"), _connect(distributed, address) as client:
        _check_workers(client, address)
        try:
            with parallel_config("dask", client=client):
                yield
        except (
            distributed.KilledWorker,
            distributed.comm.CommClosedError,
            CancelledError,
        ) as error:
            raise InputError(
                f"The cluster at {address} was lost, or lost a worker. See its logs, and try again."
            ) from error


def _connect(distributed: Any, address: str) -> Any:
    scheme, _, place = address.rpartition("://")
    host, port = host_and_port(place, _DASK_PORT)
    host = f"[{host}]" if ":" in host else host
    try:
        return distributed.Client(f"{scheme or 'tcp'}://{host}:{port}", timeout=CLUSTER_TIMEOUT_S)
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Give the address that "
            "`dask scheduler` prints, or leave out --scheduler to use this machine."
        ) from error


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=CLUSTER_TIMEOUT_S)
    except TimeoutError as error:
        raise InputError(
            f"The scheduler at {address} has no workers. Start some with `dask worker {address}`."
        ) from error
    if sum(client.nthreads().values()) == 1:
        _log.warning("The cluster has only one thread, so joblib runs the jobs on this machine.")
    ours = version("mubeta")
    for worker, theirs in client.run(version, "mubeta", on_error="return").items():
        if theirs != ours:
            raise InputError(
                f"The worker {worker} does not have mubeta {ours}. Install this version, with the "
                "extra [cluster], on the scheduler and on every worker."
            )
