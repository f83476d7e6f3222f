-- A diary as format 1 wrote it. Every later version must open it.
PRAGMA application_id = 1095779412;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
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
INSERT INTO "attempts" VALUES(1,1.0,0,10.0,20.0,-40.0,40.0,150.0,'click',90.0,'whole_cell','',60.0,'pyramidal',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'','','',NULL,NULL,0,'',NULL,'');
CREATE TABLE events (
    id INTEGER PRIMARY KEY, time_s REAL NOT NULL, kind TEXT NOT NULL, text TEXT NOT NULL,
    attempt_id INTEGER REFERENCES attempts
);
INSERT INTO "events" VALUES(1,2.0,'bath','5.2 MOhm',1);
CREATE TABLE images (
    id INTEGER PRIMARY KEY, time_s REAL NOT NULL, name TEXT NOT NULL, path TEXT NOT NULL,
    attempt_id INTEGER REFERENCES attempts
);
CREATE TABLE landmarks (
    id INTEGER PRIMARY KEY AUTOINCREMENT, time_s REAL NOT NULL, kind TEXT NOT NULL,
    position_x_um REAL NOT NULL, position_y_um REAL NOT NULL, position_z_um REAL NOT NULL
);
INSERT INTO "landmarks" VALUES(1,95.0,'holder',1.0,2.0,3.0);
CREATE TABLE phases (
    id INTEGER PRIMARY KEY, attempt_id INTEGER NOT NULL REFERENCES attempts, phase TEXT NOT NULL,
    start_s REAL NOT NULL, end_s REAL, reason TEXT NOT NULL DEFAULT ''
);
INSERT INTO "phases" VALUES(1,1,'bath',1.0,3.0,'ready');
CREATE TABLE readings (
    id INTEGER PRIMARY KEY, time_s REAL NOT NULL, pipette INTEGER NOT NULL,
    attempt_id INTEGER REFERENCES attempts,
    total_mohm REAL, peak_mohm REAL, access_mohm REAL, membrane_mohm REAL, capacitance_pf REAL,
    holding_pa REAL, holding_mv REAL, whole_cell INTEGER, clamp_mode TEXT, pressure_mbar REAL, depth_um REAL,
    tip_x_um REAL, tip_y_um REAL, tip_z_um REAL
);
INSERT INTO "readings" VALUES(1,2.0,0,1,5.2,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,1.0,2.0,3.0);
CREATE TABLE session (
    started TEXT NOT NULL, simulated INTEGER NOT NULL, description TEXT NOT NULL,
    program_version TEXT NOT NULL, revision INTEGER NOT NULL DEFAULT 0
);
INSERT INTO "session" VALUES('2024-03-05T09:00:00',1,'','0.1.0',9);
CREATE TABLE slices (id INTEGER PRIMARY KEY, first_attempt INTEGER NOT NULL, details TEXT NOT NULL);
INSERT INTO "slices" VALUES(1,1,'{"donor__age":"P56"}');
CREATE TABLE settings (id INTEGER PRIMARY KEY, time_s REAL NOT NULL, toml TEXT NOT NULL);
INSERT INTO "settings" VALUES(1,0.0,'');
CREATE INDEX readings_by_attempt ON readings (attempt_id) WHERE attempt_id IS NOT NULL;
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('landmarks',1);
COMMIT;
