-- A revoked token stays, so that revoking the last one does not open the service.
CREATE TABLE tokens (
    id         INTEGER PRIMARY KEY,
    name       TEXT    NOT NULL,
    role       TEXT    NOT NULL,
    digest     BLOB    NOT NULL UNIQUE, -- SHA-256; the token itself is not stored
    created_at INTEGER NOT NULL,
    revoked_at INTEGER
) STRICT;

CREATE UNIQUE INDEX tokens_in_use ON tokens (name) WHERE revoked_at IS NULL;

-- The answers to requests that had an Idempotency-Key.
CREATE TABLE answers (
    problem     TEXT    NOT NULL, -- its name, since a request may create or delete it
    caller      TEXT    NOT NULL, -- the token's name
    key         TEXT    NOT NULL,
    fingerprint BLOB    NOT NULL, -- SHA-256 of the method, the address and the body
    status      INTEGER NOT NULL,
    body        TEXT    NOT NULL,
    made_at     INTEGER NOT NULL,
    UNIQUE (problem, caller, key)
) STRICT;

CREATE INDEX answers_by_time ON answers (made_at);
