"""Reading instances and solutions, and writing them."""

from laroute.files import check_writable, write_atomic
from laroute.io.reading import read
from laroute.io.results import check_result_path, write_result
from laroute.io.solutions import StoredSolution, read_solution
from laroute.io.vrplib_writer import write_instance

__all__ = [
    "StoredSolution", "check_result_path", "check_writable", "read", "read_solution", "write_atomic",
    "write_instance", "write_result",
]  # fmt: skip
