-- A catalog's items are spread over 1,024 shards by their names. The blobs of the tables below are gzipped JSON.

CREATE TABLE catalogs (
    id           INTEGER PRIMARY KEY AUTOINCREMENT,
    name         TEXT    NOT NULL UNIQUE,
    paused       INTEGER NOT NULL DEFAULT 0,
    created_at   INTEGER NOT NULL,
    revision     INTEGER NOT NULL DEFAULT 0, -- raised by every change of the inputs
    items        INTEGER NOT NULL DEFAULT 0,
    observations INTEGER NOT NULL DEFAULT 0,
    summed_until INTEGER,                    -- the start of the last period that a log of sales has covered
    deaths       INTEGER NOT NULL DEFAULT 0, -- how often the process has died in a round that was due at its start
    spec         TEXT    NOT NULL
) STRICT;

-- An edit writes new versions in many short transactions. They count only once the catalog has their revision.
CREATE TABLE shards (
    catalog_id INTEGER NOT NULL REFERENCES catalogs ON DELETE CASCADE,
    shard      INTEGER NOT NULL,
    revision   INTEGER NOT NULL,
    terms      BLOB    NOT NULL, -- for each item: its name, group, settings, state and coming periods
    rows       BLOB    NOT NULL, -- for each item: its rows, by column
    PRIMARY KEY (catalog_id, shard, revision)
) STRICT;

CREATE TABLE item_corrections (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    catalog_id INTEGER NOT NULL REFERENCES catalogs ON DELETE CASCADE,
    item       TEXT    NOT NULL,
    revision   INTEGER NOT NULL,
    made_at    INTEGER NOT NULL,
    reason     TEXT,
    change     TEXT    NOT NULL
) STRICT;

CREATE INDEX corrections_by_item ON item_corrections (catalog_id, item);

-- A round's row is written after its orders, which count only then.
CREATE TABLE rounds (
    catalog_id INTEGER NOT NULL REFERENCES catalogs ON DELETE CASCADE,
    stage      INTEGER NOT NULL, -- from 1
    revision   INTEGER NOT NULL,
    decided_at INTEGER NOT NULL,
    notes      TEXT    NOT NULL, -- its limit, and the warnings that hold for all items
    PRIMARY KEY (catalog_id, stage)
) STRICT;

-- The whole answers, of the latest round only.
CREATE TABLE orders (
    catalog_id INTEGER NOT NULL REFERENCES catalogs ON DELETE CASCADE,
    stage      INTEGER NOT NULL,
    shard      INTEGER NOT NULL,
    body       BLOB    NOT NULL,
    PRIMARY KEY (catalog_id, stage, shard)
) STRICT;

-- The same in brief, of every round.
CREATE TABLE brief_orders (
    catalog_id INTEGER NOT NULL REFERENCES catalogs ON DELETE CASCADE,
    stage      INTEGER NOT NULL,
    shard      INTEGER NOT NULL,
    body       BLOB    NOT NULL,
    PRIMARY KEY (catalog_id, stage, shard)
) STRICT;

CREATE TABLE catalog_checkpoints (
    catalog_id INTEGER PRIMARY KEY REFERENCES catalogs ON DELETE CASCADE,
    models     BLOB NOT NULL -- a cache: another version learns them anew
) STRICT;
