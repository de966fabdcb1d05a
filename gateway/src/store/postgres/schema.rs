//! The tables and their versions, in the schema `qsigd`, and a connection that is ready to use them.

use qsigd_crypto::terminal::Sealer;

use super::{
    Server,
    session::{Lock, Session, values},
};
use crate::{
    number::Number,
    store::{
        Error, Settings, sealing,
        versions::{Parts, Step, missing_steps},
    },
};

const PARTS: Parts<'static> = &[("users", &[USERS_1]), ("messages", &[MESSAGES_1])];

/// Text sorts by its octets, as in SQLite, whatever the database's locale.
///
/// A plan that is made while a table is empty takes any index for as good as another, and is still in use when a burst
/// has filled the table. So an index that holds another's column further back has a WHERE, true of every row, that keeps
/// it to its own queries. A table without a key needs REPLICA IDENTITY, or publishing it would stop its updates.
const USERS_1: &str = r#"
    CREATE TABLE sealing (proof bytea NOT NULL);
    ALTER TABLE sealing REPLICA IDENTITY FULL;

    CREATE TABLE users (
        number text COLLATE "C" PRIMARY KEY,
        alternative_id bytea UNIQUE DEFERRABLE INITIALLY DEFERRED,
        rr_class smallint,
        enabled boolean NOT NULL,
        home boolean NOT NULL,
        algorithm smallint,
        secrets bytea
    );

    -- Apart from users, so that an import holds up no registration. The room in each page keeps updates within it.
    CREATE TABLE locations (number text COLLATE "C" PRIMARY KEY, visitor text NOT NULL, since bigint NOT NULL)
        WITH (fillfactor = 70);

    -- A spent challenge keeps its row, without its secrets, so that importing it again does not revive it.
    CREATE TABLE challenges (
        id bigint GENERATED ALWAYS AS IDENTITY,
        number text COLLATE "C" NOT NULL,
        challenge bytea NOT NULL,
        param bytea NOT NULL,
        secrets bytea,
        PRIMARY KEY (number, challenge, param)
    );
    CREATE INDEX challenges_unspent ON challenges (number, id) WHERE secrets IS NOT NULL;

    CREATE TABLE visits (
        number text COLLATE "C" NOT NULL,
        pinx text COLLATE "C" NOT NULL,           -- the node.number of the Visitor
        alternative_id bytea,
        rr_class smallint,
        since bigint NOT NULL,
        bindings text NOT NULL,
        expires bigint NOT NULL,
        intent_until bigint NOT NULL DEFAULT 0,   -- a node is renewing it or, if leaving, letting it expire
        leaving boolean NOT NULL DEFAULT false,
        PRIMARY KEY (number, pinx)
    );
    CREATE INDEX visits_by_expiry ON visits (pinx, expires) WHERE expires >= 0;
    CREATE INDEX visits_by_alternative_id ON visits (alternative_id) WHERE alternative_id IS NOT NULL;
"#;

/// The same tables as in SQLite, where their columns are explained.
const MESSAGES_1: &str = r#"
    CREATE TABLE letters (
        id bigint PRIMARY KEY,
        queue text COLLATE "C" NOT NULL,
        place bigint NOT NULL,
        payer text COLLATE "C" NOT NULL,
        not_before bigint NOT NULL,
        expires bigint NOT NULL,
        reports bigint NOT NULL,
        sender text COLLATE "C" NOT NULL,
        reference bigint,
        replaces bigint,
        gathering bigint,
        body bytea NOT NULL
    );
    CREATE INDEX letters_in_order ON letters (queue, place, id) WHERE queue IS NOT NULL;
    CREATE INDEX letters_by_expiry ON letters (expires);
    CREATE INDEX letters_by_reference ON letters (queue, sender, reference) WHERE reference IS NOT NULL;
    CREATE INDEX letters_to_replace ON letters (queue, sender, replaces) WHERE replaces IS NOT NULL;
    CREATE INDEX letters_gathering ON letters (queue, sender, gathering) WHERE gathering IS NOT NULL;

    CREATE TABLE queues (
        queue text COLLATE "C" PRIMARY KEY,
        due bigint NOT NULL,
        claim bigint,
        woken bigint NOT NULL DEFAULT 0,
        batch bigint NOT NULL DEFAULT 1,
        patient bigint NOT NULL DEFAULT 0,
        failing_since bigint,
        status bigint,
        awaits text COLLATE "C"
    );
    CREATE INDEX queues_by_due ON queues (due, queue) WHERE due >= 0;
    CREATE INDEX queues_awaiting ON queues (awaits, due, queue) WHERE awaits IS NOT NULL;

    CREATE TABLE payers (payer text COLLATE "C" PRIMARY KEY, waiting bigint NOT NULL);
    CREATE TABLE letter_totals (waiting bigint NOT NULL, last_id bigint NOT NULL, reports_dropped bigint NOT NULL);
    ALTER TABLE letter_totals REPLICA IDENTITY FULL;
    INSERT INTO letter_totals VALUES (0, 0, 0);
    CREATE TABLE outcomes (id bigint PRIMARY KEY, owner text NOT NULL, status bigint NOT NULL, at bigint NOT NULL);
"#;

/// What is acknowledged must be on disk, and a statement must see all that was committed before its lock was granted.
/// Every query follows an index, and must go on doing so when a table that was empty at planning has filled.
pub(super) const SESSION: &str = "
    SET search_path = qsigd; SET default_transaction_isolation = 'read committed';
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
    SET enable_seqscan = off; SET enable_bitmapscan = off; SET enable_hashjoin = off; SET enable_mergejoin = off;
    SET enable_material = off; SET enable_sort = off; SET plan_cache_mode = force_generic_plan; SET jit = off";

/// A connection to a database that has this release's tables, with the key that goes with it.
pub struct Database {
    pub session: Session,
    pub sealer: Sealer,
    /// Whose visitors these are.
    pub pinx: Number,
}

impl Database {
    pub fn open(server: &Server, settings: &Settings) -> Result<Self, Error> {
        let mut session = Session::connect(server, settings.timeout)?;
        session.set_patience(settings.timeout)?;
        session.script(SESSION)?;
        check_encoding(&session).map_err(|error| error.at(server))?;
        // Of nodes that start at once, the first creates everything, and the others then find it.
        let sealer = session.transaction(&[Lock::Schema], || {
            let steps = missing_steps(&versions(&session)?, PARTS).map_err(|error| error.at(server))?;
            steps.into_iter().try_for_each(|step| take(&session, step))?;
            let proof = session.query("SELECT proof FROM sealing", values![])?.pop().map(|row| row.try_get(0));
            let keep = |proof| session.send("INSERT INTO sealing VALUES ($1)", values![proof]);
            sealing::sealer(&settings.key_file, proof.transpose()?, keep)
        })?;
        Ok(Self { session, sealer, pinx: settings.pinx })
    }
}

/// In another, one sender's name with a letter that it lacks would fail a whole group. SQL_ASCII takes any octets.
fn check_encoding(session: &Session) -> Result<(), Error> {
    let sql = "SELECT name FROM current_setting('server_encoding') AS name WHERE name NOT IN ('UTF8', 'SQL_ASCII')";
    let Some(row) = session.query(sql, values![])?.pop() else { return Ok(()) };
    let name: &str = row.try_get(0)?;
    Err(Error::failed(format_args!(
        "its encoding is {name}; make it with createdb --encoding=UTF8 --template=template0"
    )))
}

/// Makes the table of versions if there is none. Each is looked for first, since IF NOT EXISTS needs the right to create.
fn versions(session: &Session) -> Result<Vec<(String, u32)>, Error> {
    let is_missing = |sql| session.query(sql, values![]).map(|rows| rows.is_empty());
    if is_missing("SELECT FROM pg_tables WHERE schemaname = 'qsigd' AND tablename = 'versions'")? {
        if is_missing("SELECT FROM pg_namespace WHERE nspname = 'qsigd'")? {
            session.script("CREATE SCHEMA qsigd")?;
        }
        session.script("CREATE TABLE qsigd.versions (part text PRIMARY KEY, version integer NOT NULL)")?;
    }
    let rows = session.query("SELECT part, version FROM qsigd.versions", values![])?;
    rows.iter().map(|row| Ok((row.try_get(0)?, row.try_get::<_, i32>(1)? as u32))).collect()
}

fn take(session: &Session, (part, version, statements): Step<'_>) -> Result<(), Error> {
    session.script(statements)?;
    let sql = "INSERT INTO versions VALUES ($1, $2) ON CONFLICT (part) DO UPDATE SET version = $2";
    session.send(sql, values![part.to_owned(), version as i32])
}
