//! APDUs in JSON, in both directions.
//!
//! An APDU has `type` and `invoke_id`, then `operation` and `opcode`, or `error` and `errcode`, or `problem`. Its
//! `value` is the argument, result or parameter. A value that no dictionary describes is given as hex in `raw`.

use serde_json::{Map, Value, json};

use super::asn1::{Asn1, Oid, ValueError, single_key};
use super::{Apdu, Code, Encoded, ErrorCode, Invoke, InvokeId, Operation, Problem, Reject, ReturnError, ReturnResult};

/// The operations and errors of one service, for [`Apdu::to_json`] and [`Apdu::from_json`].
#[derive(Debug, Clone, Copy)]
pub struct Dictionary {
    /// Where two share a code, the first that fits is taken.
    pub(crate) operations: &'static [OperationSyntax],
    /// The errors that have a parameter.
    pub(crate) errors: &'static [ErrorSyntax],
}

/// How to convert the argument and result of one operation.
#[derive(Debug, Clone, Copy)]
pub(crate) struct OperationSyntax {
    argument: Syntax,
    result: Syntax,
}

impl OperationSyntax {
    /// The syntax of `O`.
    pub(crate) const fn of<O: Operation>() -> Self {
        Self {
            argument: Syntax::of::<O::Argument>(O::CODE, Some(O::NAME)),
            result: Syntax::of::<O::Result>(O::CODE, Some(O::NAME)),
        }
    }
}

/// How to convert the parameter of one error.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ErrorSyntax(Syntax);

impl ErrorSyntax {
    /// `error` has a parameter of type `T`.
    pub(crate) const fn of<T: Asn1>(error: ErrorCode) -> Self {
        Self(Syntax::of::<T>(error.0, None))
    }
}

#[derive(Debug, Clone, Copy)]
struct Syntax {
    code: i32,
    name: Option<&'static str>,
    to_json: fn(&[u8], bool) -> Result<Value, ValueError>,
    to_ber: fn(&Value) -> Result<Vec<u8>, ValueError>,
}

impl Syntax {
    const fn of<T: Asn1>(code: i32, name: Option<&'static str>) -> Self {
        Self {
            code,
            name,
            to_json: |octets, exact| Ok(if exact { T::from_ber_exact(octets) } else { T::from_ber(octets) }?.to_json()),
            to_ber: |json| Ok(T::from_json(json)?.to_ber()),
        }
    }
}

/// The three APDUs that carry a code and a value.
#[derive(Clone, Copy)]
enum Kind {
    Invoke,
    Result,
    Error,
}

impl Kind {
    /// The keys of the name and the code.
    fn keys(self) -> (&'static str, &'static str) {
        if let Self::Error = self { ("error", "errcode") } else { ("operation", "opcode") }
    }

    fn candidates(self, code: &Code, dictionaries: &[Dictionary]) -> Vec<Syntax> {
        let operations = dictionaries.iter().flat_map(|dictionary| dictionary.operations);
        let mut all: Vec<_> = match self {
            Self::Invoke => operations.map(|operation| operation.argument).collect(),
            Self::Result => operations.map(|operation| operation.result).collect(),
            Self::Error => dictionaries.iter().flat_map(|dictionary| dictionary.errors).map(|error| error.0).collect(),
        };
        all.retain(|syntax| code.number() == Some(syntax.code));
        all
    }

    fn describe(self, object: &mut Map<String, Value>, code: &Code, value: Option<&[u8]>, known: &[Dictionary]) {
        let (name_key, code_key) = self.keys();
        let name = if let Self::Error = self { code.error_name() } else { code.operation_name() };
        object.insert(name_key.into(), json!(name));
        object.insert(
            code_key.into(),
            if let Code::Local(number) = code { json!(number) } else { json!(code.to_string()) },
        );
        let Some(octets) = value else { return };
        let candidates = self.candidates(code, known);
        let mut attempts =
            [true, false].into_iter().flat_map(|exact| candidates.iter().map(move |syntax| (syntax, exact)));
        if let Some((syntax, value)) =
            attempts.find_map(|(syntax, exact)| Some((syntax, (syntax.to_json)(octets, exact).ok()?)))
        {
            object.insert(name_key.into(), json!(syntax.name.or(name)));
            object.insert("value".into(), value);
            return;
        }
        object.insert("raw".into(), hex::encode(octets).into());
        if let Some(Err(error)) = candidates.first().map(|syntax| (syntax.to_json)(octets, false)) {
            object.insert("malformed".into(), error.to_string().into());
        }
    }

    fn code(self, json: &Value) -> Result<Code, ValueError> {
        let (_, key) = self.keys();
        match &json[key] {
            oid @ Value::String(_) => Oid::from_json(oid).map(Code::Global).map_err(|error| error.within(key)),
            _ => integer(json, key).map(Code::Local),
        }
    }

    fn value(self, json: &Value, code: &Code, known: &[Dictionary]) -> Result<Option<Encoded<'static>>, ValueError> {
        if let Some(raw) = json.get("raw") {
            let any = super::asn1::Any::from_json(raw).map_err(|error| error.within("raw"))?;
            return Ok(Some(Encoded::of(&any)));
        }
        let Some(value) = json.get("value") else { return Ok(None) };
        let mut outcome = Err(ValueError::new(format!("the syntax of code {code} is not known")));
        for syntax in self.candidates(code, known) {
            if syntax.name.zip(json["operation"].as_str()).is_none_or(|(ours, given)| ours == given) {
                outcome = outcome.or_else(|_| (syntax.to_ber)(value));
            }
        }
        outcome.map(|octets| Some(octets.into())).map_err(|error| error.within("value"))
    }
}

fn integer(json: &Value, key: &'static str) -> Result<i32, ValueError> {
    let number = json[key].as_i64().and_then(|number| number.try_into().ok());
    number.ok_or_else(|| ValueError::expected("a number").within(key))
}

fn optional_id(json: &Value, key: &'static str) -> Result<Option<InvokeId>, ValueError> {
    (!json[key].is_null()).then(|| integer(json, key)).transpose()
}

fn problem(json: &Value) -> Result<Problem, ValueError> {
    let (key, value) = single_key(json)?;
    let (_, kind) =
        Problem::KINDS.iter().find(|(name, _)| *name == key).ok_or_else(|| ValueError::new("unknown kind"))?;
    u8::from_json(value).map(kind)
}

impl Apdu<'_> {
    /// The APDU in JSON, keys included. If its value does not fit its syntax, `malformed` says why.
    pub fn to_json(&self, known: &[Dictionary]) -> Value {
        let begin = |kind: &str, id: Option<InvokeId>| {
            Map::from_iter([("type".to_owned(), json!(kind)), ("invoke_id".to_owned(), json!(id))])
        };
        let mut object;
        match self {
            Self::Invoke(invoke) => {
                object = begin("invoke", Some(invoke.id));
                object.extend(invoke.linked_id.map(|id| ("linked_id".to_owned(), json!(id))));
                Kind::Invoke.describe(&mut object, &invoke.code, invoke.argument.as_deref(), known);
            }
            Self::Result(result) => {
                object = begin("returnResult", Some(result.id));
                if let Some(code) = &result.code {
                    Kind::Result.describe(&mut object, code, result.result.as_deref(), known);
                }
            }
            Self::Error(error) => {
                object = begin("returnError", Some(error.id));
                Kind::Error.describe(&mut object, &error.code, error.parameter.as_deref(), known);
            }
            Self::Reject(reject) => {
                object = begin("reject", reject.id);
                let (kind, value) = reject.problem.parts();
                object.insert("problem".into(), json!({ Problem::KINDS[usize::from(kind)].0: value }));
            }
        }
        Value::Object(object)
    }

    /// Reads what [`Apdu::to_json`] writes.
    pub fn from_json(json: &Value, known: &[Dictionary]) -> Result<Apdu<'static>, ValueError> {
        let id = || integer(json, "invoke_id");
        Ok(match json["type"].as_str() {
            Some("invoke") => {
                let code = Kind::Invoke.code(json)?;
                let argument = Kind::Invoke.value(json, &code, known)?;
                Apdu::Invoke(Invoke { id: id()?, linked_id: optional_id(json, "linked_id")?, code, argument })
            }
            Some("returnResult") if json["opcode"].is_null() => {
                Apdu::Result(ReturnResult { id: id()?, code: None, result: None })
            }
            Some("returnResult") => {
                let code = Kind::Result.code(json)?;
                Apdu::Result(ReturnResult {
                    id: id()?,
                    result: Kind::Result.value(json, &code, known)?,
                    code: Some(code),
                })
            }
            Some("returnError") => {
                let code = Kind::Error.code(json)?;
                Apdu::Error(ReturnError { id: id()?, parameter: Kind::Error.value(json, &code, known)?, code })
            }
            Some("reject") => Apdu::Reject(Reject {
                id: optional_id(json, "invoke_id")?,
                problem: problem(&json["problem"]).map_err(|error| error.within("problem"))?,
            }),
            _ => return Err(ValueError::expected("invoke, returnResult, returnError or reject").within("type")),
        })
    }
}
