//! SEQUENCE, CHOICE, ENUMERATED and wrappers, each declared once for Rust, BER and JSON.
//!
//! A field or alternative has its Rust name, its ASN.1 name, and perhaps a context tag: `units "calcWtatInfo" [1]`.

use serde_json::{Map, Value};

use super::{Asn1, Reader, Tag, ValueError, Writer};

/// A field of a SEQUENCE: required if a `T`, OPTIONAL if an `Option<T>`.
pub(crate) trait Field: Sized {
    fn read_field(reader: &mut Reader<'_, '_>, tag: Option<Tag>, default: Option<Self>) -> Result<Self, ValueError>;
    fn write_field(&self, writer: &mut Writer<'_>, tag: Option<Tag>);
    fn put_field(&self, object: &mut Map<String, Value>, name: &str);
    fn get_field(json: Option<&Value>, default: Option<Self>) -> Result<Self, ValueError>;
}

impl<T: Asn1> Field for T {
    fn read_field(reader: &mut Reader<'_, '_>, tag: Option<Tag>, default: Option<Self>) -> Result<Self, ValueError> {
        match default {
            Some(default) if !reader.has::<T>(tag) => Ok(default),
            _ => reader.value(tag),
        }
    }

    fn write_field(&self, writer: &mut Writer<'_>, tag: Option<Tag>) {
        writer.value(self, tag);
    }

    fn put_field(&self, object: &mut Map<String, Value>, name: &str) {
        object.insert(name.to_owned(), self.to_json());
    }

    fn get_field(json: Option<&Value>, default: Option<Self>) -> Result<Self, ValueError> {
        json.map_or_else(|| default.ok_or_else(|| ValueError::new("missing")), T::from_json)
    }
}

impl<T: Asn1> Field for Option<T> {
    fn read_field(reader: &mut Reader<'_, '_>, tag: Option<Tag>, _: Option<Self>) -> Result<Self, ValueError> {
        reader.has::<T>(tag).then(|| reader.value(tag)).transpose()
    }

    fn write_field(&self, writer: &mut Writer<'_>, tag: Option<Tag>) {
        if let Some(value) = self {
            writer.value(value, tag);
        }
    }

    fn put_field(&self, object: &mut Map<String, Value>, name: &str) {
        if let Some(value) = self {
            value.put_field(object, name);
        }
    }

    fn get_field(json: Option<&Value>, _: Option<Self>) -> Result<Self, ValueError> {
        json.map(T::from_json).transpose()
    }
}

/// The alternative and value of a CHOICE in JSON.
pub(crate) fn single_key(json: &Value) -> Result<(&str, &Value), ValueError> {
    let only = json.as_object().filter(|object| object.len() == 1).and_then(|object| object.iter().next());
    only.map(|(key, value)| (key.as_str(), value)).ok_or_else(|| ValueError::expected("an object with one key"))
}

/// A context tag, or none.
macro_rules! tag {
    () => {
        None::<$crate::facility::asn1::Tag>
    };
    ($number:literal) => {
        Some($crate::facility::asn1::Tag::new_context($number))
    };
}

/// Names a variant's payload in a repetition that only its type drives.
macro_rules! payload {
    ($name:ident, $ty:ty) => {
        $name
    };
}

/// A SEQUENCE. `Option<T>` is OPTIONAL, and `= value` gives a DEFAULT. Derives `Debug`, `Clone` and `Eq`.
macro_rules! sequence {
    (
        $(#[$meta:meta])*
        $vis:vis struct $name:ident {
            $( $(#[$field_meta:meta])* $field:ident $key:literal $([$tag:literal])? : $ty:ty $(= $default:expr)? ),+ $(,)?
        }
    ) => {
        $(#[$meta])*
        #[derive(Debug, Clone, PartialEq, Eq)]
        $vis struct $name {
            $( $(#[$field_meta])* #[doc = concat!("(`", $key, "`)")] pub $field: $ty, )+
        }

        const _: () = {
            use ::serde_json::{Map, Value};
            use $crate::facility::asn1::{Asn1, Field, Reader, Tag, ValueError, Writer, tag};

            impl Asn1 for $name {
                fn starts(tag: Tag) -> bool {
                    tag == Tag::SEQUENCE
                }

                fn read(reader: &mut Reader<'_, '_>, tag: Option<Tag>) -> Result<Self, ValueError> {
                    reader.constructed(tag.unwrap_or(Tag::SEQUENCE), |reader| {
                        Ok(Self {
                            $( $field: Field::read_field(reader, tag!($($tag)?), None$(.or(Some($default)))?)
                                .map_err(|error| error.within($key))?, )+
                        })
                    })
                }

                fn write(&self, writer: &mut Writer<'_>, tag: Option<Tag>) {
                    writer.constructed(tag.unwrap_or(Tag::SEQUENCE), |writer| {
                        $( if true $(&& self.$field.ne(&$default))? {
                            self.$field.write_field(writer, tag!($($tag)?));
                        } )+
                    });
                }

                fn to_json(&self) -> Value {
                    let mut object = Map::new();
                    $( if true $(&& self.$field.ne(&$default))? {
                        self.$field.put_field(&mut object, $key);
                    } )+
                    Value::Object(object)
                }

                fn from_json(json: &Value) -> Result<Self, ValueError> {
                    let object = json.as_object().ok_or_else(|| ValueError::expected("an object"))?;
                    if let Some(key) = object.keys().find(|key| ![$($key),+].contains(&key.as_str())) {
                        return Err(ValueError::new(format!("unknown field {key:?}")));
                    }
                    Ok(Self {
                        $( $field: Field::get_field(object.get($key), None$(.or(Some($default)))?)
                            .map_err(|error| error.within($key))?, )+
                    })
                }
            }
        };
    };
}

/// A CHOICE. An alternative without a payload is a NULL. Derives `Debug`, `Clone` and `Eq`.
macro_rules! choice {
    (
        $(#[$meta:meta])*
        $vis:vis enum $name:ident {
            $( $(#[$variant_meta:meta])* $variant:ident $key:literal $([$tag:literal])? $(($ty:ty))? ),+ $(,)?
        }
    ) => {
        $(#[$meta])*
        #[derive(Debug, Clone, PartialEq, Eq)]
        $vis enum $name {
            $( $(#[$variant_meta])* #[doc = concat!("(`", $key, "`)")] $variant $(($ty))?, )+
        }

        // `($($ty)?)` is the payload's type, or `()` without one; `value` is likewise shadowed only by a payload.
        #[allow(unused_parens, unused_variables, clippy::let_unit_value, clippy::double_parens)]
        const _: () = {
            use ::serde_json::{Value, json};
            use $crate::facility::asn1::{Asn1, Reader, Tag, ValueError, Writer, payload, single_key, tag};

            impl Asn1 for $name {
                const UNTAGGED: bool = true;

                fn starts(next: Tag) -> bool {
                    $( tag!($($tag)?).map_or_else(|| <($($ty)?)>::starts(next), |tag| tag == next) )||+
                }

                fn read(reader: &mut Reader<'_, '_>, _: Option<Tag>) -> Result<Self, ValueError> {
                    $( if reader.has::<($($ty)?)>(tag!($($tag)?)) {
                        let value = reader.value::<($($ty)?)>(tag!($($tag)?)).map_err(|error| error.within($key))?;
                        return Ok(Self::$variant $((payload!(value, $ty)))?);
                    } )+
                    Err(reader.unexpected())
                }

                fn write(&self, writer: &mut Writer<'_>, _: Option<Tag>) {
                    let value = &();
                    match self {
                        $( Self::$variant $((payload!(value, $ty)))? => writer.value(value, tag!($($tag)?)), )+
                    }
                }

                fn to_json(&self) -> Value {
                    let value = &();
                    match self {
                        $( Self::$variant $((payload!(value, $ty)))? => json!({ $key: value.to_json() }), )+
                    }
                }

                fn from_json(json: &Value) -> Result<Self, ValueError> {
                    match single_key(json)? {
                        $( ($key, json) => {
                            let value = <($($ty)?)>::from_json(json).map_err(|error| error.within($key))?;
                            Ok(Self::$variant $((payload!(value, $ty)))?)
                        } )+
                        (key, _) => Err(ValueError::new(format!("unknown alternative {key:?}"))),
                    }
                }
            }
        };
    };
}

/// An ENUMERATED, with a variant `Other` for the values that it does not name.
macro_rules! enumerated {
    (
        $(#[$meta:meta])*
        $vis:vis enum $name:ident {
            $( $(#[$variant_meta:meta])* $variant:ident $key:literal = $number:literal ),+ $(,)?
        }
    ) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        $vis enum $name {
            $( $(#[$variant_meta])* #[doc = concat!("(`", $key, "`, ", $number, ")")] $variant, )+
            /// A value that the standard does not name.
            Other(u8),
        }

        impl From<u8> for $name {
            fn from(number: u8) -> Self {
                match number {
                    $( $number => Self::$variant, )+
                    other => Self::Other(other),
                }
            }
        }

        impl From<$name> for u8 {
            fn from(value: $name) -> u8 {
                match value {
                    $( $name::$variant => $number, )+
                    $name::Other(other) => other,
                }
            }
        }

        const _: () = {
            use ::serde_json::Value;
            use $crate::facility::asn1::{Asn1, Reader, Tag, ValueError, Writer};

            impl Asn1 for $name {
                fn starts(tag: Tag) -> bool {
                    tag == Tag::ENUMERATED
                }

                fn read(reader: &mut Reader<'_, '_>, tag: Option<Tag>) -> Result<Self, ValueError> {
                    u8::read(reader, tag.or(Some(Tag::ENUMERATED))).map(Self::from)
                }

                fn write(&self, writer: &mut Writer<'_>, tag: Option<Tag>) {
                    u8::from(*self).write(writer, tag.or(Some(Tag::ENUMERATED)));
                }

                fn to_json(&self) -> Value {
                    match *self {
                        $( Self::$variant => $key.into(), )+
                        Self::Other(other) => other.into(),
                    }
                }

                fn from_json(json: &Value) -> Result<Self, ValueError> {
                    match json.as_str() {
                        $( Some($key) => Ok(Self::$variant), )+
                        Some(other) => Err(ValueError::new(format!("unknown value {other:?}"))),
                        None => u8::from_json(json).map(Self::from),
                    }
                }
            }
        };
    };
}

/// Gives a tuple struct the BER and JSON of the one type in it. `read` is for one that takes more than that type does.
macro_rules! wrapper {
    ($name:ident $(<$size:ident>)? ($inner:ty)) => {
        $crate::facility::asn1::wrapper!($name $(<$size>)? ($inner), read = <$inner>::read);
    };
    ($name:ident $(<$size:ident>)? ($inner:ty), read = $read:expr) => {
        const _: () = {
            use ::serde_json::Value;
            use $crate::facility::asn1::{Asn1, Reader, Tag, ValueError, Writer};

            impl$(<const $size: usize>)? Asn1 for $name$(<$size>)? {
                const UNTAGGED: bool = <$inner>::UNTAGGED;

                fn starts(tag: Tag) -> bool {
                    <$inner>::starts(tag)
                }

                fn read(reader: &mut Reader<'_, '_>, tag: Option<Tag>) -> Result<Self, ValueError> {
                    $read(reader, tag).map(Self)
                }

                fn write(&self, writer: &mut Writer<'_>, tag: Option<Tag>) {
                    self.0.write(writer, tag);
                }

                fn to_json(&self) -> Value {
                    self.0.to_json()
                }

                fn from_json(json: &Value) -> Result<Self, ValueError> {
                    <$inner>::from_json(json).map(Self)
                }
            }
        };
    };
}

pub(crate) use {choice, enumerated, payload, sequence, tag, wrapper};
