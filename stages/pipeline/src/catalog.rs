//! What is generated from the types: a JSON Schema for each kind of file, and the reference of the stages.

use perfcast_formats::DocumentKind;
use perfcast_metamodels::parameters::Parameters;
use perfcast_report::{StageEntry, StageOption};
use schemars::generate::SchemaSettings;
use schemars::{SchemaGenerator, json_schema};
use serde_json::{Value, json};

use crate::stages::{REGISTRY, Registration};

/// Editors know this draft best.
fn settings() -> SchemaSettings {
    SchemaSettings::draft07()
}

pub fn schema(kind: DocumentKind) -> String {
    let mut generator = settings().into_generator();
    let mut body = match kind {
        DocumentKind::Model(kind) => kind.schema(&mut generator).to_value(),
        DocumentKind::Pipeline => pipeline(&mut generator),
    };
    body["properties"]["perfcast"] =
        json!({ "description": "The kind of the file, and its version.", "const": kind.header() });
    let required = body["required"].as_array().cloned().unwrap_or_default();
    body["required"] = [json!("perfcast")].into_iter().chain(required).collect();
    body["title"] = format!("perfcast {}", kind.header()).into();
    body["$schema"] = json!(generator.settings().meta_schema);
    body["definitions"] = generator.take_definitions(true).into();
    format!("{body:#}\n")
}

fn pipeline(generator: &mut SchemaGenerator) -> Value {
    let mut of_stage = |stage: &Registration| {
        let mut options = (stage.options)(generator).to_value();
        let mut forms = options["anyOf"].as_array().cloned().unwrap_or_else(|| vec![options.take()]);
        for form in forms.iter_mut().filter(|form| form["type"] == "object") {
            form["properties"]["id"] =
                json!({ "description": "A name for `from`, --until and the stage's file.", "type": "string" });
            form["properties"]["from"] =
                json!({ "description": "The stages whose models it takes.", "type": ["string", "array"] });
        }
        forms.push(json!({ "type": "null" }));
        (stage.name.to_owned(), json!({ "description": stage.about, "anyOf": forms }))
    };
    let with_options: serde_json::Map<_, _> = REGISTRY.iter().map(&mut of_stage).collect();
    let stage = json!({ "anyOf": [
        { "enum": with_options.keys().collect::<Vec<_>>() },
        { "type": "object", "properties": with_options, "additionalProperties": false, "minProperties": 1, "maxProperties": 1 },
    ] });
    let variables = generator.subschema_for::<Parameters>();
    let body = json_schema!({
        "type": "object",
        "properties": { "parameters": variables, "sweep": variables, "stages": { "type": "array", "items": stage, "minItems": 1 } },
        "required": ["stages"],
        "additionalProperties": false
    });
    body.to_value()
}

pub fn stages() -> Vec<StageEntry> {
    let entry = |&Registration { name, about, page, takes, gives, options: schema, .. }: &Registration| {
        let (mut generator, mut options) =
            (settings().with(|own| own.inline_subschemas = true).into_generator(), Vec::new());
        list(schema(&mut generator).as_value(), "", &mut options);
        StageEntry { name, about, page, takes, gives, options }
    };
    REGISTRY.iter().map(entry).collect()
}

/// The schema itself, and each alternative within it.
fn forms(schema: &Value) -> Vec<&Value> {
    let alternatives = ["anyOf", "oneOf", "allOf"].into_iter().filter_map(|key| schema[key].as_array()).flatten();
    std::iter::once(schema).chain(alternatives.flat_map(forms)).collect()
}

fn list(schema: &Value, path: &str, options: &mut Vec<StageOption>) {
    for form in forms(schema) {
        for (key, own) in form["properties"].as_object().into_iter().flatten() {
            let words = forms(own)
                .into_iter()
                .flat_map(|form| form["enum"].as_array().into_iter().flatten().chain([&form["const"]]));
            let choices = words.filter_map(Value::as_str).map(str::to_owned).collect();
            let meaning = own["description"].as_str().unwrap_or_default().replace('\n', " ");
            options.push(StageOption {
                key: format!("{path}{key}"),
                choices,
                meaning,
                is_switch: own["type"].to_string().contains("boolean"),
            });
            list(own, &format!("{path}{key}."), options);
        }
        for (inner, step) in
            [("additionalProperties", "NAME."), ("items", "")].into_iter().filter(|(inner, _)| form[inner].is_object())
        {
            list(&form[inner], &format!("{path}{step}"), options);
        }
    }
}
