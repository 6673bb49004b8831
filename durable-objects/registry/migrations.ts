import type { Migrations } from '../storage/migrate.ts';

const OF_MODEL = 'model TEXT NOT NULL REFERENCES models ON DELETE CASCADE';
const SEQUENCE = 'sequence INTEGER PRIMARY KEY AUTOINCREMENT';

/** Times are milliseconds since 1970. Columns named `blob`, `sources` and `plan` hold keys of blobs. */
export const MIGRATIONS: Migrations = [
  [
    `CREATE TABLE models (name TEXT PRIMARY KEY, space TEXT NOT NULL UNIQUE, current INTEGER,
      lastVersion INTEGER NOT NULL DEFAULT 0, newestPromotedJob INTEGER NOT NULL DEFAULT 0,
      schedule TEXT, dueAt INTEGER, lastRun TEXT, lastRunInputs TEXT, sampleRows INTEGER NOT NULL DEFAULT 0)`,
    `CREATE TABLE versions (${OF_MODEL}, version INTEGER NOT NULL, blob TEXT NOT NULL, sources TEXT NOT NULL,
      keys TEXT NOT NULL, width INTEGER NOT NULL, schedule TEXT, wasCurrent INTEGER NOT NULL DEFAULT 0,
      view TEXT NOT NULL, PRIMARY KEY (model, version))`,
    `CREATE TABLE jobs (${SEQUENCE}, id TEXT NOT NULL UNIQUE, ${OF_MODEL}, origin TEXT NOT NULL,
      state TEXT NOT NULL DEFAULT 'queued', plan TEXT, sources TEXT, stagedUntil INTEGER NOT NULL DEFAULT 0,
      baseline INTEGER, attempts INTEGER NOT NULL DEFAULT 0, progress REAL NOT NULL DEFAULT 0, version INTEGER,
      decision TEXT, error TEXT, code TEXT, createdAt INTEGER NOT NULL, endedAt INTEGER)`,
    'CREATE INDEX jobsByModel ON jobs (model)',
    'CREATE INDEX jobsByEnd ON jobs (endedAt)',
    'CREATE TABLE cancellations (job TEXT PRIMARY KEY)',
    `CREATE TABLE uploads (id TEXT PRIMARY KEY, ${OF_MODEL}, stagedUntil INTEGER NOT NULL, expiresAt INTEGER NOT NULL)`,
    `CREATE TABLE staged (${SEQUENCE}, ${OF_MODEL}, blob TEXT NOT NULL, parts TEXT NOT NULL, keys TEXT NOT NULL)`,
    `CREATE TABLE samples (${SEQUENCE}, ${OF_MODEL}, count INTEGER NOT NULL, bytes BLOB NOT NULL)`,
    'CREATE INDEX samplesByModel ON samples (model)',
    `CREATE TABLE answers (${OF_MODEL}, hour INTEGER NOT NULL, version INTEGER NOT NULL, precision TEXT NOT NULL,
      guarantee TEXT NOT NULL, count INTEGER NOT NULL, PRIMARY KEY (model, hour, version, precision, guarantee))`,
    `CREATE TABLE tokens (id TEXT PRIMARY KEY, hash TEXT NOT NULL, name TEXT NOT NULL, models TEXT NOT NULL,
      createdAt INTEGER NOT NULL)`,
    `CREATE TABLE outbox (${SEQUENCE}, key TEXT NOT NULL UNIQUE)`,
    'CREATE TABLE spaces (space TEXT PRIMARY KEY, sweepAt INTEGER NOT NULL, sweeping INTEGER NOT NULL, cursor TEXT)',
  ],
  [
    'ALTER TABLE models ADD COLUMN revision INTEGER NOT NULL DEFAULT 0',
    'ALTER TABLE models ADD COLUMN runs INTEGER NOT NULL DEFAULT 0',
    'ALTER TABLE models ADD COLUMN runOwed TEXT',
    'ALTER TABLE models ADD COLUMN samplePeriod INTEGER NOT NULL DEFAULT 0',
    "ALTER TABLE versions ADD COLUMN front TEXT NOT NULL DEFAULT ''",
    'ALTER TABLE jobs ADD COLUMN field TEXT',
    "UPDATE models SET runs = (SELECT count(*) FROM jobs WHERE model = name AND origin = 'schedule')",

    // A table without row ids has no index beside it, so each change writes one row and not two.
    'CREATE TABLE reporters (id TEXT PRIMARY KEY, sequence INTEGER NOT NULL, seenAt INTEGER NOT NULL) WITHOUT ROWID',
    `CREATE TABLE traffic (${OF_MODEL}, hour INTEGER NOT NULL, version INTEGER NOT NULL, counts TEXT NOT NULL,
      inputs TEXT, marks TEXT NOT NULL DEFAULT '{}', PRIMARY KEY (model, hour, version)) WITHOUT ROWID`,
    `INSERT INTO traffic (model, hour, version, counts)
      SELECT model, hour, version, json_group_object(precision || ' ' || guarantee, count) FROM answers
      GROUP BY model, hour, version`,
    'DROP TABLE answers',
    `CREATE TABLE audits (model TEXT NOT NULL, version INTEGER NOT NULL, unchecked INTEGER NOT NULL,
      checked INTEGER NOT NULL, caught INTEGER NOT NULL, evidence REAL NOT NULL, suspendedAt INTEGER,
      PRIMARY KEY (model, version), FOREIGN KEY (model, version) REFERENCES versions ON DELETE CASCADE) WITHOUT ROWID`,

    `CREATE TABLE sampled (${OF_MODEL}, rank REAL NOT NULL, width INTEGER NOT NULL, bytes BLOB NOT NULL,
      PRIMARY KEY (model, rank)) WITHOUT ROWID`,
    `WITH RECURSIVE places (place) AS (SELECT 0 UNION ALL SELECT place + 1 FROM places WHERE place < 8191)
      INSERT OR IGNORE INTO sampled
      SELECT model, (random() & 0xFFFFFFFFFFFF) / 281474976710656.0, length(bytes) / count / 4,
        substr(bytes, 1 + place * (length(bytes) / count), length(bytes) / count)
      FROM samples CROSS JOIN places WHERE place < count`,
    // A sample that the last run has seen belongs to the period before this one.
    `UPDATE models SET samplePeriod = 1
      WHERE json_extract(lastRunInputs, '$[2]') = (SELECT max(sequence) FROM samples WHERE model = name)`,
    'DROP TABLE samples',
    "INSERT OR IGNORE INTO outbox (key) SELECT 'pointers/' || name FROM models WHERE samplePeriod > 0",
  ],
];
