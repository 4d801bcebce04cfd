-- Which requests are one device's, and what each device has asked for.
-- All of it follows from the tables in registry.sql, and devices::regroup makes it anew.

CREATE TABLE devices (
    device INTEGER PRIMARY KEY,
    -- Whether any mark of any of its requests is banned.
    banned INTEGER NOT NULL DEFAULT FALSE,
    -- The certificates that count against it, expired ones too until they are pruned.
    asked  INTEGER NOT NULL DEFAULT 0
) STRICT;
CREATE INDEX requests_by_device ON requests (device, start);

-- From "time" until its next row, a device holds "certificates" at once.
CREATE TABLE holdings (
    device       INTEGER NOT NULL,
    time         INTEGER NOT NULL,
    certificates INTEGER NOT NULL,
    PRIMARY KEY (device, time)
) STRICT, WITHOUT ROWID;
