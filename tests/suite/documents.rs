//! Incremental checking: what an edit rechecks, and that its results are those of a check from nothing.

use std::path::Path;
use std::rc::Rc;

use calf_repl::{Document, Interrupted, Options, Phase, Session, SymbolKind, render};

use crate::library::{Folder, MIXTURE, answer, assert_flat, problems, value, with_room};
use crate::support::root;

const NAME: &str = "edited.calf";

fn document(folder: &Rc<Folder>, options: &Options) -> Document {
    Document::new(Path::new(NAME), folder.clone(), options.clone())
}

fn results(document: &Document) -> Vec<String> {
    document.entries().flat_map(|entry| &entry.events).filter_map(render::json).collect()
}

/// The first two words of each entry that the update has run.
fn rechecked(document: &mut Document, text: &str) -> Vec<String> {
    let latest = document.entries().map(|entry| entry.revision).max().unwrap_or(0);
    document.update(text).unwrap();
    let fresh = document.entries().filter(|entry| entry.revision > latest);
    fresh.map(|entry| text[entry.range.clone()].split_whitespace().take(2).collect::<Vec<_>>().join(" ")).collect()
}

#[test]
fn an_edit_rechecks_what_it_changed_and_what_depends_on_that() {
    with_room(|folder, options| {
        let text = "def a := 1\ndef b := a + 1\ndef c := length [7]\n:eval b\nexample : c = 2 := refl\n";
        let mut document = document(&folder, &options);
        assert_eq!(rechecked(&mut document, text).len(), 5);
        for (edited, expected) in [
            (format!("-- a comment\n\n{text}"), &[][..]),
            (text.replace(":= 1", ":= 5"), &["def a", "def b", ":eval b"]),
            (text.replace("[7]", "[7, 8]"), &["def c", "example :"]),
            (format!("def length (l : List Nat) := 2\n{text}"), &["def length", "def c", "example :"]),
            (format!("def new := 0\n{text}"), &["def new"]),
        ] {
            assert_eq!(rechecked(&mut document, &edited), expected, "{edited}");
            document.update(text).unwrap();
        }
    });
}

#[test]
fn comments_and_spacing_recheck_nothing_and_places_follow_them() {
    with_room(|folder, options| {
        let text = "/-- Old. -/ def add (left right : Nat) := left + right\n\
                    giralf once with 1 : F Nat := spend 1; ret 2\ndef sum := add (right := 1) 2\n";
        let mut document = document(&folder, &options);
        document.update(text).unwrap();
        let edited = text.replace("Old. -/ def add (left ", "New. -/ def /- é -/ add\n  (left -- and\n ");
        assert_eq!(document.update(&edited).unwrap().checked, 0);
        for (used, bound) in [("right :=", "right :"), ("add (", "add\n")] {
            let place = document.notes(edited.find(used).unwrap()).occurrence.unwrap().definition.unwrap();
            assert!(place.range.start == edited.find(bound).unwrap() && used.starts_with(place.text()), "{place}");
        }
        let shown = |document: &Document, command| format!("{:?}", answer(document.ask(usize::MAX, None, command)));
        assert!(shown(&document, ":doc add").contains("New."));
        // A Giralf definition is printed with its documentation, and a gap may part two tokens.
        let edited = edited.replace("giralf", "/-- Pays. -/ giralf");
        assert_eq!(document.update(&edited).unwrap().checked, 1);
        assert!(shown(&document, ":print once").contains("Pays."));
        assert_eq!(document.update(&edited.replace("sum :=", "sum : =")).unwrap().checked, 1);
    });
}

#[test]
fn what_fails_for_a_broken_item_is_not_rechecked_while_that_stays_broken() {
    with_room(|folder, options| {
        let text = |body: &str| format!("def a : Nat := {body}\ndef b := a\ndef c := b\n");
        let mut document = document(&folder, &options);
        document.update(&text("true")).unwrap();
        assert_eq!(rechecked(&mut document, &text("false")), ["def a"]);
        assert_eq!(results(&document).len(), 1);
        assert_eq!(rechecked(&mut document, &text("1")), ["def a", "def b", "def c"]);
    });
}

#[test]
fn a_suggestion_is_sought_again_only_when_the_names_change() {
    with_room(|folder, options| {
        let mut document = document(&folder, &options);
        document.update("def apples := 1\ndef b := applez").unwrap();
        assert_eq!(rechecked(&mut document, "def apples := 2\ndef b := applez"), ["def apples"]);
        assert_eq!(rechecked(&mut document, "def applex := 2\ndef b := applez"), ["def applex", "def b"]);
        assert!(results(&document)[0].contains("applex"));
    });
}

#[test]
fn a_changed_import_rechecks_its_users_only() {
    with_room(|folder, options| {
        folder.put("kept.calf", "def kept := 1");
        folder.put("outer.calf", "import inner");
        folder.put("inner.calf", "def inner := 1");
        let text = "import kept\nimport outer\ndef a := kept\ndef b := inner\n";
        let mut document = document(&folder, &options);
        document.update(text).unwrap();
        assert_eq!(document.imports(), ["inner.calf", "kept.calf", "outer.calf"].map(Path::new));
        folder.put("inner.calf", "def inner := 2");
        assert_eq!(rechecked(&mut document, text), ["import kept", "import outer", "def b"]);
        assert_eq!(value(document.ask(text.len(), None, "a + b")), "3");
    });
}

const MODULAR: &str = "
def size := 1

namespace Inner

def size := 2

:eval size

end Inner

open Inner

section

variable (n : Nat)

def double := n + n

end

:eval double size

:phase beh

def paid : F Nat := charge 1; ret size

:phase none

:set numerals 8

:eval 200 * 200

:set numerals 1000

def walk : List Nat -> F Nat | [] => ret 0 | _ :: l => charge size; walk l

:infer walk

def walk.cost := 3

:eval walk.cost

data Size : Type where | size : Size

:undo

record Point : Type where | x : Nat

:type {x := size}

:prove trivial : size = size

refl

:qed

def hole : Nat := ?hole

:goals

:eval hole

:axioms trivial
";

/// Deletes, repeats or moves a paragraph, or changes a digit, a comment or the layout in it.
fn edit(paragraphs: &mut Vec<String>, random: &mut fastrand::Rng) {
    let (here, there) = (random.usize(..paragraphs.len()), random.usize(..paragraphs.len()));
    match random.u32(..6) {
        4 => {
            let gaps: Vec<_> = paragraphs[here].match_indices([' ', '\n']).map(|(at, _)| at + 1).collect();
            let trivia = [" ", "\n", "/- é -/", "/-- More. -/ ", "-- less\n  "][random.usize(..5)];
            paragraphs[here].insert_str(random.choice(gaps).unwrap_or(0), trivia);
        }
        5 => paragraphs[here] = paragraphs[here].replacen("\n  ", "\n", 1),
        0 => drop(paragraphs.remove(here)),
        1 => paragraphs.insert(there, paragraphs[here].clone()),
        2 => paragraphs.swap(here, there),
        _ => paragraphs[here] = paragraphs[here].replacen('1', "2", 1),
    }
}

#[test]
fn edits_give_the_results_of_a_check_from_nothing() {
    with_room(|folder, options| {
        let tour = std::fs::read_to_string(root().join("scripts/tour.calf")).unwrap();
        let mut random = fastrand::Rng::with_seed(12);
        for (text, rounds) in [(MODULAR, 240), (&MIXTURE.replace("\n", "\n\n"), 60), (&tour, 18)] {
            let mut document = document(&folder, &options);
            let mut paragraphs = Vec::new();
            for round in 0..rounds {
                match round % 3 {
                    0 => paragraphs = text.split("\n\n").map(str::to_owned).collect(),
                    _ => edit(&mut paragraphs, &mut random),
                }
                let edited = paragraphs.join("\n\n");
                document.update(&edited).unwrap();
                folder.put(NAME, &edited);
                let events = Session::new(folder.clone(), options.clone()).check_file(Path::new(NAME));
                let expected: Vec<_> = events.iter().filter_map(render::json).collect();
                assert_eq!(results(&document), expected, "{edited}");
            }
        }
    });
}

#[test]
fn an_interrupted_update_loses_no_work() {
    with_room(|folder, options| {
        let mut document = document(&folder, &options);
        document.update("def a := 1\ndef b := 2\ndef c := 3").unwrap();
        let edited = "def a := 1\ndef b := 20\ndef c := 3";
        options.interrupt.set();
        assert_eq!((document.update(edited), document.entries().len()), (Err(Interrupted), 1));
        options.interrupt.clear();
        let progress = document.update(edited).unwrap();
        assert_eq!((progress.checked, progress.reused), (1, 2));
    });
}

#[test]
fn questions_are_answered_in_the_scope_at_a_place_and_change_nothing() {
    with_room(|folder, options| {
        let text = "def a : F Nat := charge 1; ret 2\n:save out.calf\n:quit\ndata B : Type where | b : B\n";
        let mut document = document(&folder, &options);
        document.update(text).unwrap();
        assert!(problems(document.entries().flat_map(|entry| &entry.events)).is_empty());
        assert_eq!(value(document.ask(0, Some(Phase::Beh), "def a := 5\n:eval a")), "5");
        assert_eq!(
            (value(document.ask(0, None, "a")), problems(&document.ask(0, None, "b")).len()),
            ("ret 2".into(), 1)
        );
        let symbols = document.entries().flat_map(|entry| &entry.symbols);
        let symbols: Vec<_> = symbols.map(|symbol| (symbol.place.text(), symbol.kind, symbol.costed)).collect();
        let expected = [
            ("a", SymbolKind::Definition, true),
            ("B", SymbolKind::Data, false),
            ("b", SymbolKind::Constructor, false),
        ];
        assert_eq!(symbols, expected);
        assert!(document.names(text.len()).contains(&("B.b".into(), SymbolKind::Constructor)));
    });
}

#[test]
fn memory_is_flat_over_many_edits() {
    with_room(|folder, options| {
        let mut document = document(&folder, &options);
        // Each round changes another definition, so a result that kept its text would keep many texts.
        assert_flat(300, |round| {
            let constant = |n: usize| format!("def c{n} := {}\n", 1 + usize::from(n <= round));
            let mixture = MIXTURE.replace("| leaf : Tree", ["| leaf : Tree", "| leaf : (Tree)"][round % 2]);
            document.update(&((0..300).map(constant).collect::<String>() + &mixture)).unwrap();
            assert!(problems(document.entries().flat_map(|entry| &entry.events)).is_empty());
        });
    });
}

#[test]
fn a_goal_that_names_a_broken_item_is_not_searched() {
    with_room(|folder, mut options| {
        options.timeout = None;
        let text = std::fs::read_to_string(root().join("scripts/implicit_counter.calf")).unwrap();
        let mut document = document(&folder, &options);
        document.update(&text.replace("giralf decrement (", "giralf decrement ((")).unwrap();
        let found = problems(document.entries().flat_map(|entry| &entry.events));
        assert_eq!(found.iter().map(|problem| problem.kind).collect::<Vec<_>>(), [calf_repl::Kind::Parse]);
    });
}
