//! A check that every statement finds its rows by an index, whatever the tables held when it was planned.

use std::collections::{BTreeSet, HashMap};

use super::schema::SESSION;
use crate::store::testing::Postgres;

const EMPTY: &str = "DELETE FROM users; DELETE FROM locations; DELETE FROM challenges; DELETE FROM visits;
                     DELETE FROM letters; DELETE FROM queues; DELETE FROM payers; DELETE FROM outcomes";
/// Tables of a row or two.
const SMALL: [&str; 3] = ["letter_totals", "sealing", "versions"];

/// Checks the statements that `work` causes.
pub fn check(postgres: &Postgres, work: impl FnOnce()) {
    postgres.sql("ALTER USER qsigd SET log_statement = 'all'");
    postgres.sql("ALTER USER qsigd SET log_parameter_max_length = 0");
    work();
    let log = postgres.log().replace("\n\t", " ");
    let executed = log.lines().filter_map(|line| Some(line.split_once("LOG:  execute ")?.1.split_once(": ")?.1));
    let statements =
        BTreeSet::from_iter(executed.filter(|sql| sql.contains(" WHERE ") || sql.contains(" FROM queues")));
    let statements = Vec::from_iter(statements.into_iter().filter(|sql| !sql.contains(" FROM pg_")));
    assert!(statements.len() > 10, "the log has only {statements:?}");

    let mut faults = BTreeSet::new();
    for (change, upkeep) in [("", ""), ("", "ANALYZE"), (EMPTY, "ANALYZE"), ("", "VACUUM")] {
        postgres.sql(&format!("SET search_path = qsigd; {change}"));
        if !upkeep.is_empty() {
            postgres.sql(&format!("{upkeep} qsigd.{}", tables(postgres).join(", qsigd.")));
        }
        faults.extend(scans(postgres, &statements));
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

fn tables(postgres: &Postgres) -> Vec<String> {
    postgres.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'qsigd'").lines().map(Into::into).collect()
}

/// The steps that read a whole table, or an index without a condition on its first column.
fn scans(postgres: &Postgres, statements: &[&str]) -> Vec<String> {
    let indexes = postgres.sql(
        "SELECT relname, pg_get_indexdef(oid, 1, true) FROM pg_class
         WHERE relkind = 'i' AND relnamespace = 'qsigd'::regnamespace",
    );
    let first_columns: HashMap<_, _> = indexes.lines().filter_map(|line| line.split_once('|')).collect();
    let explain = |sql: &&str| {
        let count = (1..).take_while(|n| sql.contains(&format!("${n}"))).count();
        let values = if count == 0 { String::new() } else { format!("({})", vec!["NULL"; count].join(",")) };
        format!("SELECT '@'; PREPARE it AS {sql}; EXPLAIN (COSTS OFF) EXECUTE it{values}; DEALLOCATE it;")
    };
    let plans = postgres.sql(&format!("{SESSION}; {}", String::from_iter(statements.iter().map(explain))));
    let mut faults = Vec::new();
    for (sql, plan) in statements.iter().zip(plans.split('@').skip(1)) {
        if matches!(Vec::from_iter(plan.trim().lines())[..], ["Limit", step] if step.contains("Index Only Scan")) {
            // It takes only the first entries.
            continue;
        }
        for (step, next) in plan.lines().zip(plan.lines().skip(1).chain([""])) {
            let name_after = |words| step.split_once(words).and_then(|(_, rest)| rest.split(' ').next());
            let is_keyed = |index| next.contains("Index Cond") && next.contains(&format!("({} ", first_columns[index]));
            if name_after("Seq Scan on ").is_some_and(|table| !SMALL.contains(&table))
                || name_after(" using ").is_some_and(|index| !is_keyed(index))
            {
                faults.push(format!("{}: {sql}", step.trim()));
            }
        }
    }
    faults
}
