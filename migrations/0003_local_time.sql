-- How many milliseconds the local clocks were ahead of UTC, if the row or the spec said so.
ALTER TABLE observations ADD COLUMN utc_offset INTEGER;

-- A stage that was due when the service started, and has not ended since. It may be what kills the process.
CREATE TABLE unfinished_stages (
    problem_id INTEGER PRIMARY KEY REFERENCES problems ON DELETE CASCADE,
    revision   INTEGER NOT NULL,
    deaths     INTEGER NOT NULL -- counted before each try, and taken back after it
) STRICT;
