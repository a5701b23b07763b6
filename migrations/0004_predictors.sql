-- A JSON array of the row's predictors, in the spec's order; NULL if it has none.
ALTER TABLE observations ADD COLUMN predictors TEXT;

-- The predictors of the periods that had not been observed at a revision. Those that no stage can need are deleted.
CREATE TABLE coming (
    problem_id INTEGER NOT NULL REFERENCES problems ON DELETE CASCADE,
    revision   INTEGER NOT NULL,
    periods    TEXT    NOT NULL,
    PRIMARY KEY (problem_id, revision)
) STRICT;
