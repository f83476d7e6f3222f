"""The diary's tables, and the steps that bring an older diary up to date."""

import sqlite3

APPLICATION_ID = 0x41504454  # "APDT"

_FORMAT_1 = f"""
PRAGMA application_id = {APPLICATION_ID};
CREATE TABLE session (
    started TEXT NOT NULL, simulated INTEGER NOT NULL, description TEXT NOT NULL,
    program_version TEXT NOT NULL, revision INTEGER NOT NULL DEFAULT 0
);
CREATE TABLE attempts (
    id INTEGER PRIMARY KEY, start_s REAL NOT NULL, pipette INTEGER NOT NULL,
    target_x_um REAL, target_y_um REAL, target_z_um REAL, target_depth_um REAL, target_distance_um REAL,
    target_source TEXT NOT NULL, end_s REAL, outcome TEXT, reason TEXT NOT NULL DEFAULT '', outcome_s REAL,
    note TEXT NOT NULL DEFAULT '', verdict INTEGER,
    first_resistance_mohm REAL, hunt_start_distance_um REAL, stop_track_distance_um REAL,
    last_break_in_pulse_s REAL, break_in_pulses INTEGER, detection_index INTEGER, displacement_um REAL,
    seal_mohm REAL, access_mohm REAL, membrane_mohm REAL, capacitance_pf REAL, holding_pa REAL,
    quality TEXT NOT NULL DEFAULT '', harvest TEXT NOT NULL DEFAULT '', tube_id TEXT NOT NULL DEFAULT '',
    obstacles INTEGER, pipette_uses INTEGER, manual INTEGER NOT NULL DEFAULT 0,
    layer TEXT NOT NULL DEFAULT '', cortical_depth_um REAL, cell_type TEXT NOT NULL DEFAULT ''
);
CREATE TABLE phases (
    id INTEGER PRIMARY KEY, attempt_id INTEGER NOT NULL REFERENCES attempts, phase TEXT NOT NULL,
    start_s REAL NOT NULL, end_s REAL, reason TEXT NOT NULL DEFAULT ''
);
CREATE TABLE events (
    id INTEGER PRIMARY KEY, time_s REAL NOT NULL, kind TEXT NOT NULL, text TEXT NOT NULL,
    attempt_id INTEGER REFERENCES attempts
);
CREATE TABLE readings (
    id INTEGER PRIMARY KEY, time_s REAL NOT NULL, pipette INTEGER NOT NULL,
    attempt_id INTEGER REFERENCES attempts,
    total_mohm REAL, peak_mohm REAL, access_mohm REAL, membrane_mohm REAL, capacitance_pf REAL,
    holding_pa REAL, holding_mv REAL, whole_cell INTEGER, clamp_mode TEXT, pressure_mbar REAL, depth_um REAL,
    tip_x_um REAL, tip_y_um REAL, tip_z_um REAL
);
CREATE INDEX readings_by_attempt ON readings (attempt_id) WHERE attempt_id IS NOT NULL;
CREATE TABLE landmarks (
    id INTEGER PRIMARY KEY AUTOINCREMENT, time_s REAL NOT NULL, kind TEXT NOT NULL,
    position_x_um REAL NOT NULL, position_y_um REAL NOT NULL, position_z_um REAL NOT NULL
);
CREATE TABLE slices (id INTEGER PRIMARY KEY, first_attempt INTEGER NOT NULL, details TEXT NOT NULL);
CREATE TABLE settings (id INTEGER PRIMARY KEY, time_s REAL NOT NULL, toml TEXT NOT NULL);
CREATE TABLE images (
    id INTEGER PRIMARY KEY, time_s REAL NOT NULL, name TEXT NOT NULL, path TEXT NOT NULL,
    attempt_id INTEGER REFERENCES attempts
);
"""

# Step n turns format n into format n + 1. Append to this list; never edit a step that has been released.
MIGRATIONS = [_FORMAT_1]


def format_of(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def migrate(connection: sqlite3.Connection) -> None:
    """Apply the missing steps, all or none."""
    if steps := MIGRATIONS[format_of(connection) :]:
        with connection:
            connection.executescript(
                f"BEGIN IMMEDIATE; {';'.join(steps)}; PRAGMA user_version = {len(MIGRATIONS)}; COMMIT;"
            )
