"""Real data for the notebooks. README.md beside this file has their credit and their licence."""

from pathlib import Path

import pandas as pd

HOTEL_FILE = Path(__file__).with_name("hotel_bookings.csv")


def hotel_bookings() -> pd.DataFrame:
    """Bookings at a hotel in Lisbon: the dates of `check_in` and on which it was `booked`, and the `price` of a night.

    From N. Antonio, A. de Almeida and L. Nunes, "Hotel booking demand datasets", Data in Brief 22 (2019), CC BY 4.0.
    """
    return pd.read_csv(HOTEL_FILE, parse_dates=["check_in", "booked"])
