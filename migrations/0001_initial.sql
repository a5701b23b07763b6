-- Times are Unix milliseconds. Documents are JSON text, so that the file can be read with any SQLite tool.

CREATE TABLE problems (
    -- Never reused, so a stage that outlives its problem cannot write to a successor of the same name.
    id           INTEGER PRIMARY KEY AUTOINCREMENT,
    name         TEXT    NOT NULL UNIQUE,
    paused       INTEGER NOT NULL DEFAULT 0,
    created_at   INTEGER NOT NULL,
    -- The next three are its inputs now. Decisions and open stages have the same three, as of their start.
    revision     INTEGER NOT NULL DEFAULT 0, -- raised by every change of the inputs
    observations INTEGER NOT NULL DEFAULT 0,
    state        TEXT,                       -- what the caller last reported, and when
    spec         TEXT    NOT NULL
) STRICT;

CREATE TABLE observations (
    problem_id INTEGER NOT NULL REFERENCES problems ON DELETE CASCADE,
    position   INTEGER NOT NULL, -- from 0, with no gaps
    at         INTEGER,
    cells      TEXT    NOT NULL, -- one per series: a number, null, or {value, censored, exposure}
    PRIMARY KEY (problem_id, position)
) STRICT, WITHOUT ROWID;

CREATE UNIQUE INDEX observations_by_time ON observations (problem_id, at) WHERE at IS NOT NULL;

-- A label holds from one revision of the problem to another, so a stage finds the days as they were at its start.
CREATE TABLE special_days (
    problem_id INTEGER NOT NULL REFERENCES problems ON DELETE CASCADE,
    day        INTEGER NOT NULL, -- its start
    label      TEXT    NOT NULL,
    since      INTEGER NOT NULL,
    until      INTEGER,          -- the first revision without it
    PRIMARY KEY (problem_id, day, since)
) STRICT, WITHOUT ROWID;

CREATE TABLE corrections (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    problem_id INTEGER NOT NULL REFERENCES problems ON DELETE CASCADE,
    revision   INTEGER NOT NULL,
    made_at    INTEGER NOT NULL,
    reason     TEXT,
    change     TEXT    NOT NULL -- the row's position and date, with its old and its new cells
) STRICT;

CREATE INDEX corrections_by_problem ON corrections (problem_id);

CREATE TABLE decisions (
    problem_id   INTEGER NOT NULL REFERENCES problems ON DELETE CASCADE,
    stage        INTEGER NOT NULL, -- from 1
    revision     INTEGER NOT NULL,
    observations INTEGER NOT NULL,
    state        TEXT,
    decided_at   INTEGER NOT NULL,
    body         TEXT    NOT NULL,
    PRIMARY KEY (problem_id, stage)
) STRICT;

CREATE TABLE simulations (
    id         INTEGER PRIMARY KEY,
    problem_id INTEGER NOT NULL REFERENCES problems ON DELETE CASCADE,
    stage      INTEGER NOT NULL,
    abandoned  INTEGER NOT NULL, -- its stage failed, so no later stage learns from it
    body       TEXT    NOT NULL
) STRICT;

CREATE INDEX simulations_by_problem ON simulations (problem_id);

-- What the latest stage of each problem left behind.
CREATE TABLE checkpoints (
    problem_id INTEGER PRIMARY KEY REFERENCES problems ON DELETE CASCADE,
    model      TEXT NOT NULL,
    engine     BLOB NOT NULL -- a cache: another version rebuilds it from the simulations
) STRICT;

-- A stage that waits for an external simulator, with what it needs to begin again in the same way.
CREATE TABLE open_stages (
    problem_id   INTEGER PRIMARY KEY REFERENCES problems ON DELETE CASCADE,
    key          INTEGER NOT NULL UNIQUE, -- random, and part of each job's id: no other stage takes its results
    revision     INTEGER NOT NULL,
    observations INTEGER NOT NULL,
    state        TEXT,
    spec         TEXT    NOT NULL,
    started_at   INTEGER NOT NULL
) STRICT;

CREATE TABLE jobs (
    problem_id INTEGER NOT NULL REFERENCES open_stages ON DELETE CASCADE,
    evaluation INTEGER NOT NULL,
    body       TEXT    NOT NULL, -- the call, its tries, its lease and its outcome; no paths once it has that
    PRIMARY KEY (problem_id, evaluation)
) STRICT;
