//! Holds replies to the description, with as much of JSON Schema as it uses. Unlike a client, it allows no field that
//! the description lacks.

use std::{collections::BTreeSet, path::Path, sync::LazyLock};

use serde_json::Value;

static DESCRIPTION: LazyLock<Value> = LazyLock::new(|| serde_json::from_str(super::DESCRIPTION).unwrap());

fn fields(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn resolve(node: &Value) -> &Value {
    node["$ref"].as_str().map_or(node, |target| DESCRIPTION.pointer(&target[1..]).expect(target))
}

/// Each path, with its methods in upper case.
pub fn operations() -> impl Iterator<Item = (&'static str, BTreeSet<String>)> {
    let methods = |item| fields(item).map(|(method, _)| method.to_uppercase()).collect();
    fields(&DESCRIPTION["paths"]).map(move |(path, item)| (path.as_str(), methods(item)))
}

/// Panics unless this is a reply that the description gives. `path` may have a query.
#[track_caller]
pub fn assert_described(method: &str, path: &str, status: u16, media_type: &str, body: &Value) {
    let segments = || path.split('?').next().unwrap().split('/');
    let matches = |template: &&str| {
        template.split('/').count() == segments().count()
            && template.split('/').zip(segments()).all(|(own, given)| own == given || own.starts_with('{'))
    };
    let template = operations().map(|(path, _)| path).filter(matches).min_by_key(|path| path.matches('{').count());
    let responses = &DESCRIPTION["paths"][template.unwrap_or_default()][method.to_lowercase()]["responses"];
    let response = match responses.get(status.to_string()) {
        Some(response) => resolve(response),
        None if status >= 400 => &DESCRIPTION["components"]["responses"]["Error"],
        None => panic!("{method} {path}: status {status} is not described"),
    };
    let outcome = match (response.get("content"), response["content"].get(media_type)) {
        (_, Some(content)) => fit(body, &content["schema"], "the reply"),
        (None, _) if media_type.is_empty() => Ok(()),
        _ => Err(format!("{media_type:?} is not described")),
    };
    outcome.unwrap_or_else(|why| panic!("{method} {path} ({status}): {why}\n{body:#}"));
}

fn fit(value: &Value, schema: &Value, place: &str) -> Result<(), String> {
    let schema = resolve(schema);
    let require = |holds: bool, what: &str| if holds { Ok(()) } else { Err(format!("{place} {what}")) };
    if let Some(choices) = schema.get("oneOf") {
        return require(items(choices).filter(|it| fit(value, it, place).is_ok()).count() == 1, "fits no one choice");
    }
    let is_of = |name: &Value| match name.as_str() {
        Some("null") => value.is_null(),
        Some("boolean") => value.is_boolean(),
        Some("integer") => value.is_i64(),
        Some("number") => value.is_number(),
        Some("string") => value.is_string(),
        Some("array") => value.is_array(),
        Some("object") => value.is_object(),
        _ => false,
    };
    require(is_of(&schema["type"]) || items(&schema["type"]).any(is_of), "has the wrong type")?;
    require(schema.get("enum").is_none_or(|words| items(words).any(|word| word == value)), "is not in its enum")?;
    if let (Some(text), true) = (value.as_str(), schema["format"] == "date-time") {
        require(chrono::DateTime::parse_from_rfc3339(text).is_ok(), "is not RFC 3339")?;
    }
    items(value).try_for_each(|item| fit(item, &schema["items"], &format!("an item of {place}")))?;
    let (true, Some(properties)) = (value.is_object(), schema.get("properties")) else { return Ok(()) };
    for name in items(&schema["required"]).filter_map(Value::as_str) {
        require(value.get(name).is_some(), &format!("lacks {name}"))?;
    }
    fields(value).try_for_each(|(name, field)| match properties.get(name) {
        Some(schema) => fit(field, schema, &format!("{name} in {place}")),
        None => require(false, &format!("has {name}, which is not described")),
    })
}

/// axum cannot list a router's paths, so they are read from the source.
fn routes_in(path: &Path, routes: &mut BTreeSet<String>) {
    if path.is_dir() {
        return path.read_dir().unwrap().for_each(|entry| routes_in(&entry.unwrap().path(), routes));
    }
    let source = std::fs::read_to_string(path).unwrap_or_default();
    if source.contains(concat!("fn api", "()")) {
        let literals = source.split(concat!(".route", "(")).skip(1);
        routes.extend(literals.map(|rest| rest.split('"').nth(1).unwrap().to_owned()));
    }
}

#[test]
fn it_has_the_paths_that_the_source_has() {
    let mut routes = BTreeSet::new();
    routes_in(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &mut routes);
    assert_eq!(routes, operations().map(|(path, _)| path.to_owned()).collect());
}

#[test]
fn a_reply_that_strays_is_found_out() {
    use serde_json::json;
    let schema = json!({ "$ref": "#/components/schemas/FinishedMessage" });
    let right = json!({ "id": 1, "state": "failed", "status": 64, "reason": "", "finished": "2026-01-01T00:00:00Z" });
    assert_eq!(fit(&right, &schema, "it"), Ok(()));
    for (name, wrong) in [("id", json!("1")), ("state", json!("lost")), ("finished", json!("noon")), ("x", json!(1))] {
        let mut reply = right.clone();
        reply[name] = wrong;
        assert!(fit(&reply, &schema, "it").unwrap_err().contains(name));
    }
    assert_eq!(fit(&json!({}), &schema, "it"), Err("it lacks id".into()));
}
