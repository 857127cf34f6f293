"""Reading a million rows from SQLite, beside fetching them with its own driver: python -m bench.database."""

import argparse
import sqlite3
import statistics
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np

import gparm
from bench.harness import ROOT, record

_SCHEMA = """
CREATE TABLE customer (id INTEGER PRIMARY KEY, name TEXT, country TEXT);
CREATE TABLE product (id INTEGER PRIMARY KEY, name TEXT, price REAL);
CREATE TABLE sale (id INTEGER PRIMARY KEY, customer_id INTEGER REFERENCES customer,
    product_id INTEGER REFERENCES product, day DATE, quantity INTEGER);
"""


def make_shop(path: Path, rows: int) -> None:
    """Nine tenths of the rows are sales."""
    rng = np.random.default_rng(0)
    customers = rows * 9 // 100
    products = rows // 100
    sales = rows - customers - products
    days = (np.datetime64("2020-01-01") + rng.integers(1500, size=sales)).astype(str)
    numbers = (rng.integers(top, size=sales).tolist() for top in (customers, products, 10))
    buyers, bought, quantities = numbers
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.executescript(_SCHEMA)
        insert = connection.executemany
        insert("INSERT INTO customer VALUES (?, ?, ?)", ((i, f"Customer {i}", f"C{i % 50}") for i in range(customers)))
        insert("INSERT INTO product VALUES (?, ?, ?)", ((i, f"Product {i}", i % 500 / 4) for i in range(products)))
        insert("INSERT INTO sale VALUES (?, ?, ?, ?, ?)", zip(range(sales), buyers, bought, days.tolist(), quantities))


def fetch_all(path: Path) -> None:
    with closing(sqlite3.connect(path)) as connection:
        for table in ("customer", "product", "sale"):
            connection.execute(f"SELECT * FROM {table}").fetchall()


def seconds(work: Callable[[Path], object], path: Path) -> float:
    started = time.perf_counter()
    work(path)
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--out", type=Path, default=ROOT / "bench/out")
    given = parser.parse_args()
    warnings.simplefilter("ignore", gparm.GparmWarning)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "shop.sqlite"
        make_shop(path, given.rows)
        turns = [(seconds(fetch_all, path), seconds(gparm.read_graph, path)) for _ in range(5)]
    driver, own = map(statistics.median, zip(*turns))
    record(given.out, "database", [{"rows": given.rows, "fetchall, s": driver, "read_graph, s": own}])


if __name__ == "__main__":
    main()
