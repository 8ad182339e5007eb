//! Suggestions for names that a person has mistyped.

/// `; did you mean "…"?` for the candidate nearest to `typed`, or nothing if none is near.
pub(crate) fn did_you_mean<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    // Comparing costs the product of both lengths, and no real name is this long.
    if typed.len() > 200 {
        return String::new();
    }
    let typed = typed.to_lowercase();
    known
        .into_iter()
        .map(|name| (likeness(&typed, name), name))
        .filter(|(score, _)| *score >= 0.5)
        .reduce(|best, next| if next.0 > best.0 { next } else { best })
        .map(|(_, name)| format!("; did you mean \"{name}\"?"))
        .unwrap_or_default()
}

fn likeness(typed: &str, name: &str) -> f64 {
    let edits = strsim::normalized_damerau_levenshtein(typed, name);
    let abbreviated = typed.len() >= 3 && name.starts_with(typed);
    if abbreviated { edits.max(0.5) } else { edits }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_near_name_is_suggested() {
        let known = ["address", "serial", "unit_id"];
        assert_eq!(did_you_mean("Adress", known), "; did you mean \"address\"?");
        assert_eq!(did_you_mean("colour", known), "");
    }
}
