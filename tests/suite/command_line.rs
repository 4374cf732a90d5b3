//! Flags, exit statuses, modules, and the commands that need no terminal.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use tempfile::TempDir;

use crate::support::{Run, calf, run};

fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    folder
}

fn call(folder: &TempDir, arguments: &[&str], input: &str) -> Run {
    run(calf().current_dir(folder).args(arguments), input)
}

fn piped(input: &str) -> Run {
    run(&mut calf(), input)
}

#[test]
fn the_exit_status_tells_what_happened() {
    let here = folder(&[("good.calf", "def a := 1"), ("bad.calf", "def a : Nat := ?hole")]);
    for (arguments, status) in [
        (&["good.calf", "-e", "a"][..], 0),
        (&["bad.calf", "good.calf"], 1),
        (&["-e", ":prove p : 1 = 1"], 1),
        (&["absent.calf", "bad.calf"], 2),
        (&["."], 2),
        (&["--phase", "sideways"], 2),
        (&["--timeout", "-1"], 2),
        (&["--help"], 0),
        (&["--completions", "bash"], 0),
    ] {
        assert_eq!(call(&here, arguments, "").status, Some(status), "{arguments:?}");
    }
}

#[test]
fn what_quit_skips_is_not_passed_over_in_silence() {
    let done = call(&folder(&[("a.calf", ":quit\ntheorem wrong : 0 = 1 := refl")]), &["--json", "a.calf"], "");
    assert!(done.objects().iter().any(|object| object["severity"] == "warning" && object["line"] == 2));
}

#[test]
fn piped_input_has_no_prompt_and_goes_on_after_an_error() {
    let done = piped("def a :=\n  1\n  + 2\noops\ndef f : Nat -> Nat\n| 0 => a\n| _ => 0\n\nf 0\n:quit\n9");
    assert_eq!((done.status, &*done.stdout), (Some(1), "3\n"));
    assert!(done.stderr.contains("<stdin>:4:1") && !done.stderr.contains('\x1b'), "{}", done.stderr);
}

#[test]
fn a_program_can_converse_through_pipes_and_hang_up() {
    let mut child = calf().stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let (mut stdin, mut answer) = (child.stdin.take().unwrap(), String::new());
    writeln!(stdin, "6 * 7").unwrap();
    BufReader::new(child.stdout.take().unwrap()).read_line(&mut answer).unwrap();
    assert_eq!(answer, "42\n");
    writeln!(stdin, "1").unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &*output.stderr), (Some(0), &b""[..]));
}

#[test]
fn flags_choose_the_notation_and_the_phase() {
    let evaluate = |flags: &[&str], input| run(calf().args(flags).args(["-e", input]), "").stdout;
    assert_eq!(evaluate(&[], "F Nat -o F Nat"), "F Nat ⊸ F Nat\n");
    assert_eq!(evaluate(&["--ascii"], "F Nat ⊸ F Nat"), "F Nat -o F Nat\n");
    assert_eq!(evaluate(&["--phase", "BEH"], "charge 1; ret 2"), "ret 2\n");
    assert!(evaluate(&["--color", "always"], "charge 1; ret 2").contains('\x1b'));
}

#[test]
fn imports_are_shared_silent_and_found_in_order() {
    let here = folder(&[
        ("app/main.calf", "import left import right import shade\n:eval (get made, which)"),
        ("app/left.calf", "import base.box def made : Box := box 5\n:eval 111\n:phase abs"),
        ("app/shade.calf", "def which := 1"),
        ("more/shade.calf", "def which := 2"),
        ("more/right.calf", "import base.box def get : Box -> Nat | box n => n"),
        ("more/base/box.calf", "data Box : Type where | box : Nat -> Box"),
    ]);
    let done = call(&here, &["-I", "more", "app/main.calf"], "");
    assert_eq!((&*done.stdout, &*done.stderr), ("(5, 1)\n", ""));
}

#[test]
fn a_cycle_or_a_broken_module_imports_nothing() {
    let here = folder(&[("a.calf", "import b"), ("b.calf", "import a def b := 1"), ("c.calf", "import b def c := b")]);
    assert!(call(&here, &["a.calf"], "").stderr.contains("import cycle: a.calf -> b.calf -> a.calf"));
    let errors = call(&here, &["--json", "c.calf"], "").errors();
    assert_eq!((&errors.last().unwrap()["kind"], &errors.last().unwrap()["file"]), (&"scope".into(), &"c.calf".into()));
}

#[test]
fn the_tour_and_the_libraries_ship_in_the_binary() {
    let elsewhere = folder(&[]);
    assert_eq!(call(&elsewhere, &["scripts/tour.calf"], "").status, Some(0));
    let modules = call(&elsewhere, &["-e", ":browse modules"], "").stdout;
    let library = modules.lines().find(|line| line.starts_with("lib.")).unwrap().split(' ').next().unwrap();
    assert_eq!(call(&elsewhere, &["-e", &format!("import {library}")], "").status, Some(0));
}

#[test]
fn undo_and_reset_take_things_back() {
    let done = piped("def a := 1\ndef a := 2\ndef a := oops\na\n:undo\na\n:reset\n:undo\na\n:undo\na");
    let numbers: Vec<_> = done.stdout.lines().filter(|line| line.len() == 1).collect();
    assert_eq!((numbers, done.stderr.matches("error[scope]").count()), (vec!["2", "1", "1"], 2));
}

#[test]
fn save_writes_a_script_that_checks_and_never_overwrites_silently() {
    let here = folder(&[("base.calf", "def base := 100"), ("out/kept.calf", "-- precious")]);
    let session = "import base\ndef a := 0\ndef a := 1\ndef b := a + base\ndef wrong := oops\ndef a := 2\n\
        :prove same (n : Nat) : n + 0 = n\nrefl\n:qed\n:save out/kept.calf\n:save out/new.calf";
    let done = call(&here, &[], session);
    assert!(done.stderr.contains("exists already") && !done.stderr.contains("warning"), "{}", done.stderr);
    assert_eq!(std::fs::read_to_string(here.path().join("out/kept.calf")).unwrap(), "-- precious");
    let check = |file| call(&here, &[file, "-e", "example : 1 = 1 := same 1", "-e", "(a, b)"], "");
    assert_eq!((check("out/new.calf").status, &*check("out/new.calf").stdout), (Some(0), "(2, 101)\n"));
    call(&here, &[], &session.replace(":save out/kept", ":save! out/kept"));
    assert_eq!(check("out/kept.calf").status, Some(0));
}

#[test]
fn a_proof_goes_line_by_line_and_prints_a_theorem() {
    let proof =
        ":prove step (a b : Nat) : a < b -> a + 1 <= b\nintro wrong\n:undo\nintro h\n:qed\nexact 5\narith\n:qed";
    let done = piped(proof);
    assert_eq!(done.stderr.matches("error[").count(), 2, "{}", done.stderr);
    let theorem = done.stdout.lines().last().unwrap();
    assert_eq!(theorem, "theorem step (a b : Nat) : a < b → a + 1 ≤ b := by intro h; arith");
    let here = folder(&[("proof.calf", ":prove step (a b : Nat)\n  : a < b -> a + 1 <= b\n  intro h\n  arith\n:qed")]);
    assert_eq!(call(&here, &["proof.calf", "-e", theorem], "").status, Some(0));
}

#[test]
fn names_can_be_looked_up() {
    let session =
        "axiom luck : Nat\n/-- Twice as lucky. -/\ndef more (n : Nat) : Nat := n + luck\ndef open : Nat := ?why\n";
    for (command, answer) in [
        (":doc more", "Twice as lucky."),
        (":doc charge", "charge"),
        (":doc -o", "Homomorphisms"),
        (":help more", "Twice as lucky."),
        (":axioms more", "luck"),
        (":axioms length", "no axioms"),
        (":browse", "more"),
        (":browse prelude", "append_assoc"),
        (":search LUCKY", "more"),
        (":search length reverse", "length_reverse"),
        (":print more", "luck"),
        (":goals", "?why"),
        (":help tactics", "arith"),
        (":help save", ":save!"),
        (":time more 0", "time: "),
    ] {
        let done = piped(&format!("{session}{command}"));
        assert!(done.stdout.contains(answer), "{command}: {}{}", done.stdout, done.stderr);
    }
}

#[test]
fn every_name_of_the_prelude_is_documented() {
    let listing = piped(":set width 100000\n:browse prelude").stdout;
    let names: Vec<_> =
        listing.lines().filter_map(|line| line.split(' ').next()).filter(|name| !name.is_empty()).collect();
    assert!(names.len() > 60, "{listing}");
    let questions: String = names.iter().map(|name| format!(":doc {name}\n")).collect();
    let answers = run(calf().arg("--json"), questions).objects();
    let bare: Vec<_> =
        names.iter().zip(&answers).filter(|(_, answer)| !answer["doc"].is_string()).map(|(name, _)| name).collect();
    assert!(bare.is_empty() && answers.len() == names.len(), "{bare:?}");
}
