//! Which of the crate's files each one names, outside its tests and comments.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

/// A module's path from the crate's root.
pub type Module = Vec<String>;

#[derive(Default)]
pub struct Sources(BTreeMap<Module, String>);

impl Sources {
    pub fn read(root: &Path) -> Self {
        let (mut sources, mut open) = (Self::default(), vec![root.to_owned()]);
        while let Some(path) = open.pop() {
            if path.is_dir() {
                open.extend(fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()));
            } else if path.extension().is_some_and(|extension| extension == "rs") {
                sources.add(
                    &path.strip_prefix(root).unwrap().with_extension(""),
                    &fs::read_to_string(&path).unwrap(),
                );
            }
        }
        sources
    }

    pub fn of(files: &[(&str, &str)]) -> Self {
        let mut sources = Self::default();
        files.iter().for_each(|(path, text)| sources.add(path.as_ref(), text));
        sources
    }

    fn add(&mut self, path: &Path, text: &str) {
        let mut module: Module =
            path.iter().map(|part| part.to_str().unwrap().to_owned()).collect();
        module.pop_if(|last| last == "mod" || last == "lib");
        if module != ["main"] && module.iter().all(|part| part != "tests") {
            let lines: Vec<&str> =
                text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
            let code = lines.join("\n");
            self.0
                .insert(module, code.split("#[cfg(test)]\nmod tests {").next().unwrap().to_owned());
        }
    }

    pub fn files(&self) -> impl Iterator<Item = (&Module, &String)> {
        self.0.iter()
    }

    /// The files that define what this one names.
    pub fn imports(&self, module: &Module) -> Vec<Module> {
        self.paths(module).into_iter().map(|path| self.definer(path)).collect()
    }

    /// Each path that starts with `crate`, `super`, `self` or a part of the module, from the crate's root.
    fn paths(&self, module: &Module) -> Vec<Module> {
        let spaced: String = self.0[module]
            .replace("::", "§")
            .chars()
            .flat_map(|sign| {
                if sign.is_alphanumeric() || sign == '_' {
                    vec![sign]
                } else {
                    vec![' ', sign, ' ']
                }
            })
            .collect();
        let (mut tokens, mut paths) = (spaced.split_whitespace().peekable(), Vec::new());
        while let Some(token) = tokens.next() {
            let is_part = || self.0.contains_key(&[&module[..], &[token.to_owned()]].concat());
            if tokens.peek() == Some(&"§")
                && (["crate", "super", "self"].contains(&token) || is_part())
            {
                expand(module.clone(), token, &mut tokens, &mut paths);
            }
        }
        paths
    }

    /// Follows a name that a folder only passes on.
    fn definer(&self, mut path: Module) -> Module {
        let depth =
            (0..=path.len()).rfind(|depth| self.0.contains_key(&path[..*depth])).unwrap_or(0);
        let name = path.drain(depth..).next();
        let is_passed_on = |other: &Module| {
            other.last() == name.as_ref() && other.len() > depth + 1 && other.starts_with(&path)
        };
        let definition = format!("struct {} ", name.as_deref().unwrap_or_default());
        let origin = self.0.get(&path).filter(|text| !text.contains(&definition));
        let origin = origin.map(|_| self.paths(&path).into_iter().find(is_passed_on));
        origin.flatten().map_or_else(|| path.clone(), |origin| self.definer(origin))
    }
}

/// Reads on from a path's first token, through any braces.
fn expand<'a>(
    mut path: Module,
    token: &str,
    rest: &mut std::iter::Peekable<impl Iterator<Item = &'a str>>,
    paths: &mut Vec<Module>,
) {
    match token {
        "{" => {
            while let Some(token) = rest.next().filter(|token| *token != "}") {
                if token != "," {
                    expand(path.clone(), token, rest, paths);
                }
            }
            return;
        }
        "crate" => path.clear(),
        "super" => drop(path.pop()),
        "self" => {}
        name => path.push(name.to_owned()),
    }
    match rest.next_if_eq(&"§").and_then(|_| rest.next()) {
        Some(next) => expand(path, next, rest, paths),
        None => paths.push(path),
    }
}
