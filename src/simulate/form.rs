//! How a simulator is offered to someone who writes no spec.

pub struct Form {
    /// The lowest is offered first.
    pub rank: u8,
    pub title: &'static str,
    pub purpose: &'static str,
    /// What its columns hold.
    pub series: &'static str,
    pub takes_many: bool,
    pub fields: Vec<FormField>,
}

/// One of the simulator's settings.
pub struct FormField {
    pub name: &'static str,
    pub label: &'static str,
    pub input: FormInput,
}

pub enum FormInput {
    Number {
        default: f64,
    },
    /// A number that may be left out.
    Optional {
        default: Option<f64>,
    },
    /// The first is the default.
    OneOf(&'static [&'static str]),
}

impl FormField {
    pub fn number(name: &'static str, label: &'static str, default: f64) -> Self {
        Self { name, label, input: FormInput::Number { default } }
    }

    pub fn optional(name: &'static str, label: &'static str, default: Option<f64>) -> Self {
        Self { name, label, input: FormInput::Optional { default } }
    }

    pub fn one_of(name: &'static str, label: &'static str, words: &'static [&'static str]) -> Self {
        Self { name, label, input: FormInput::OneOf(words) }
    }
}
