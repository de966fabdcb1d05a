//! The alert rules and the dashboard, against the declared metrics and a real Prometheus.

use std::{fs::File, net::SocketAddr};

use serde_json::Value;

use super::{alerts, busy, read, source, succeed};
use crate::{
    manual::metrics::declared,
    support::{Lab, wait_for},
};

/// A query, and the legend or summary that shows its labels.
struct Query {
    expression: String,
    caption: String,
}

fn dashboard_queries() -> Vec<Query> {
    let dashboard: Value = serde_json::from_str(&read("deploy/grafana/qsigd.json")).unwrap();
    let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
    let targets = dashboard["panels"].as_array().unwrap().iter().filter_map(|panel| panel["targets"].as_array());
    let panels =
        targets.flatten().map(|it| Query { expression: text(&it["expr"]), caption: text(&it["legendFormat"]) });
    let variables = dashboard["templating"]["list"].as_array().unwrap().iter().filter_map(|variable| {
        let (series, label) = variable["query"].as_str()?.strip_prefix("label_values(")?.rsplit_once(", ")?;
        Some(Query { expression: format!("count by ({label} ({series})"), caption: String::new() })
    });
    panels.chain(variables).collect()
}

fn alert_queries() -> Vec<Query> {
    let query = |rule: &str| {
        let (above, below) = rule.split_once("labels:").unwrap();
        let expression = above.split_once("expr:").unwrap().1.split("for:").next().unwrap();
        Query { expression: expression.to_owned(), caption: below.replace("$labels.", "") }
    };
    alerts().iter().map(|(_, rule)| query(rule)).collect()
}

/// Each of our series that a query names, with its matchers as label and value.
fn selectors(expression: &str) -> Vec<(&str, Vec<(&str, &str)>)> {
    let selector = |(start, _)| {
        let rest: &str = &expression[start..];
        let (name, rest) = rest.split_at(rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len()));
        let matchers = rest.strip_prefix('{').and_then(|rest| rest.split('}').next()).unwrap_or_default().split(',');
        let matchers = matchers.filter_map(|matcher| matcher.split_once('='));
        (name, matchers.map(|(label, value)| (label.trim(), value.trim_matches(['~', '"']))).collect())
    };
    expression.match_indices("qsigd_").map(selector).collect()
}

fn between<'a>(text: &'a str, open: &'a str, close: &'a str) -> impl Iterator<Item = &'a str> {
    text.split(open).skip(1).filter_map(move |rest| rest.split(close).next())
}

#[test]
fn each_query_names_only_metrics_labels_and_values_that_exist() {
    let (declared, page) = (declared(), read("docs/metrics.md"));
    for Query { expression, caption } in dashboard_queries().into_iter().chain(alert_queries()) {
        let mut labels = vec!["instance"];
        let selectors = selectors(&expression);
        assert!(!selectors.is_empty() || expression.contains("up{job=\"qsigd\""), "{expression}");
        for (name, matchers) in selectors {
            let own = declared.get(name.trim_end_matches("_bucket")).unwrap_or_else(|| panic!("there is no {name}"));
            for (label, values) in matchers.into_iter().filter(|(label, _)| *label != "instance") {
                assert!(own.iter().any(|own| own == label), "{name} has no label {label}");
                let is_known = |value: &str| value.starts_with('$') || page.contains(&format!("`{value}`"));
                assert!(values.split('|').all(is_known), "{name}: {values}");
            }
            labels.extend(own.iter().map(String::as_str).chain(name.ends_with("_bucket").then_some("le")));
        }
        let grouped = ["by (", "without (", "ignoring ("].into_iter().flat_map(|word| between(&expression, word, ")"));
        for label in grouped.flat_map(|list| list.split(',')).chain(between(&caption, "{{", "}}")) {
            assert!(labels.contains(&label.trim()), "no label {label} in {expression}");
        }
    }
}

#[test]
fn the_counters_that_alerts_watch_are_there_before_anything_happens() {
    let lab = Lab::new();
    let metrics = busy::start(&lab, &[]).get("/metrics").1;
    for Query { expression, .. } in alert_queries() {
        // Those of RTP begin with a trunk's first call, and are watched only as a lasting ratio.
        let is_watched = |name: &str| name.ends_with("_total") && !name.starts_with("qsigd_rtp_");
        for (name, matchers) in selectors(&expression).into_iter().filter(|(name, _)| is_watched(name)) {
            let zeros = Vec::from_iter(metrics.lines().filter(|line| line.starts_with(name) && line.ends_with(" 0")));
            assert!(!zeros.is_empty(), "{name}");
            for (label, value) in matchers.iter().flat_map(|(label, all)| all.split('|').map(move |it| (label, it))) {
                assert!(zeros.iter().any(|line| line.contains(&format!("{label}=\"{value}\""))), "{name} {value}");
            }
        }
    }
}

#[test]
#[ignore = "needs promtool"]
fn promtool_passes_the_configuration_and_the_rules_tests() {
    let (lab, folder) = (Lab::new(), source("deploy/prometheus"));
    succeed(lab.command("promtool").args(["check", "config"]).arg(folder.join("prometheus.yml")));
    succeed(lab.command("promtool").args(["test", "rules"]).arg(folder.join("alerts.test.yml")));
}

struct Prometheus(SocketAddr);

impl Prometheus {
    /// `None` while it is starting.
    fn get(&self, path: &str, query: &str) -> Option<Value> {
        let agent: ureq::Agent = ureq::Agent::config_builder().proxy(None).http_status_as_error(false).build().into();
        let mut response = agent.get(format!("http://{}/api/v1/{path}", self.0)).query("query", query).call().ok()?;
        serde_json::from_str(&response.body_mut().read_to_string().ok()?).ok()
    }

    fn query(&self, expression: &str) -> Option<Vec<Value>> {
        let answer = self.get("query", expression)?;
        assert_eq!(answer["status"], "success", "{expression}: {answer}");
        answer["data"]["result"].as_array().cloned()
    }

    #[track_caller]
    fn wait_until(&self, expression: &str) {
        wait_for(expression, || self.query(expression).filter(|series| !series.is_empty()));
    }
}

#[test]
#[ignore = "needs Prometheus"]
fn prometheus_scrapes_a_busy_gateway_and_evaluates_each_query() {
    let lab = Lab::new();
    let (gateway, prometheus) = (busy::start(&lab, &[]), Prometheus(SocketAddr::new(lab.address(9).ip(), 9090)));
    let configuration = read("deploy/prometheus/prometheus.yml").replace("127.0.0.1:9464", &gateway.admin.to_string());
    lab.write("prometheus.yml", configuration.replace("15s", "500ms"));
    lab.write("alerts.yml", read("deploy/prometheus/alerts.yml"));
    let flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=series"];
    let _server =
        lab.spawn(lab.command("prometheus").args(flags).arg(format!("--web.listen-address={}", prometheus.0)));
    prometheus.wait_until("up == 1");

    busy::offer_load(&lab);
    let answered = gateway.metric("qsigd_calls_total", &["\"callee\"", "\"call\"", "\"answered\""]);
    assert!(answered > 0.0);
    prometheus.wait_until(&format!("sum(qsigd_calls_total{{trunk='callee',result='answered'}}) == {answered}"));
    prometheus
        .wait_until("rate(qsigd_process_cpu_seconds_total[1m]) > 0 and qsigd_process_resident_memory_bytes > 1e6");

    let metrics = lab.write("metrics", gateway.get("/metrics").1);
    succeed(lab.command("promtool").args(["check", "metrics"]).stdin(File::open(metrics).unwrap()));
    let (metrics, declared) = (lab.read("metrics"), declared());
    between(&metrics, "# TYPE ", " ").for_each(|name| assert!(declared.contains_key(name), "{name}"));

    for Query { expression, .. } in dashboard_queries() {
        let filled = expression.replace("$__rate_interval", "1m").replace("$instance", ".*").replace("$trunk", ".*");
        if selectors(&expression).iter().all(|(name, _)| metrics.contains(&format!("\n{name}"))) {
            prometheus.wait_until(&filled);
        } else {
            prometheus.query(&filled).unwrap();
        }
    }
    let groups = prometheus.get("rules", "").unwrap()["data"]["groups"].take();
    let rules = Vec::from_iter(groups.as_array().unwrap().iter().flat_map(|group| group["rules"].as_array().unwrap()));
    assert_eq!(rules.len(), alerts().len());
    rules.iter().for_each(|rule| assert_eq!(rule["health"], "ok", "{rule}"));

    drop(gateway);
    prometheus.wait_until("ALERTS{alertname='QsigdDown'}");
}
