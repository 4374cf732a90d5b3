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

const FALSE: &str = "theorem wrong : 0 = 1 := refl";

#[test]
fn what_quit_skips_is_not_passed_over_in_silence() {
    let here =
        folder(&[("early.calf", &format!(":quit\n{FALSE}")), ("late.calf", ":quit -- done"), ("false.calf", FALSE)]);
    for (arguments, input, severity) in [
        (&["early.calf"][..], "", "warning"),
        (&["late.calf", "false.calf"], "", "error"),
        (&["late.calf", "-e", FALSE], "", "error"),
        (&["-e", ":quit", "-e", FALSE], "", "warning"),
        (&["-e", &format!(":load late.calf\n{FALSE}")], "", "warning"),
        (&[], &format!(":quit\n\n{FALSE}"), "warning"),
    ] {
        let done = call(&here, &[&["--json"], arguments].concat(), input);
        assert_eq!(done.status, Some(1), "{arguments:?}");
        assert!(done.objects().iter().any(|object| object["severity"] == severity), "{arguments:?}: {}", done.stdout);
    }
    assert_eq!(call(&here, &["late.calf", "late.calf"], "").status, Some(0));
    assert_eq!(call(&here, &[], ":quit\n\n-- the end\n").status, Some(0));
}

#[test]
fn a_closed_output_does_not_pass_for_success() {
    let here = folder(&[("true.calf", ":eval 1\n:eval 2"), ("false.calf", &format!(":eval 1\n\n{FALSE}"))]);
    for (arguments, status) in
        [(&["true.calf"][..], 0), (&["false.calf"], 1), (&["true.calf", "false.calf"], 1), (&[], 1)]
    {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let input = std::fs::File::open(here.path().join("false.calf")).unwrap();
        let done = calf().current_dir(&here).args(arguments).stdin(input).stdout(writer).output().unwrap();
        assert_eq!(done.status.code(), Some(status), "{arguments:?}");
    }
}

#[test]
fn files_given_together_answer_in_order_as_each_would_alone() {
    let slow = "def up : Nat -> List Nat | 0 => [] | n + 1 => n :: up n\n:eval length (up 30000)";
    let files = [
        ("slow.calf", slow),
        ("quick.calf", ":eval 1\n:eval oops"),
        ("uses.calf", "import broken"),
        ("again.calf", "import broken"),
        ("tight.calf", ":eval 2\n:set memory 1\n:eval range 1000000\n:set memory 2048\n:eval 3"),
        ("broken.calf", "def a := oops"),
    ];
    let (here, names) = (folder(&files), files.map(|(name, _)| name));
    let apart: String = names.iter().map(|name| call(&here, &["--json", name], "").stdout).collect();
    let together = call(&here, &[&["--json"], &names[..]].concat(), "");
    assert_eq!((together.status, together.stdout), (Some(1), apart));
}

#[test]
fn a_file_may_import_what_an_earlier_one_saves() {
    let here = folder(&[("a.calf", "def a := 4\n:eval 1\n:save made.calf"), ("b.calf", "import made\n:eval a")]);
    let done = call(&here, &["a.calf", "b.calf"], "");
    assert_eq!((done.status, &*done.stdout), (Some(0), "1\nsaved made.calf\n4\n"), "{}", done.stderr);
}

#[test]
fn the_environment_colours_results_and_errors_alike() {
    for (variables, flags, coloured) in [
        (&[("CLICOLOR_FORCE", "1")][..], &[][..], true),
        (&[("CLICOLOR_FORCE", "0")], &[], false),
        (&[("CLICOLOR_FORCE", "1"), ("NO_COLOR", "1")], &[], false),
        (&[("CLICOLOR_FORCE", "1")], &["--color", "never"], false),
        (&[("NO_COLOR", "1")], &["--color", "always"], true),
    ] {
        for input in ["charge 1; ret 2", ":fracture Credit 1 (F Nat)", "oops"] {
            let done = run(calf().env_remove("NO_COLOR").envs(variables.iter().copied()).args(flags), input);
            assert_eq!((done.stdout + &done.stderr).contains('\x1b'), coloured, "{variables:?} {flags:?} {input}");
        }
        if flags.is_empty() {
            let help = run(calf().env_remove("NO_COLOR").envs(variables.iter().copied()).arg("--help"), "");
            assert_eq!(help.stdout.contains('\x1b'), coloured, "{variables:?} --help");
        }
    }
}

fn messages(done: &Run, severity: &str) -> Vec<String> {
    let objects = done.objects().into_iter().filter(|object| object["severity"] == severity);
    objects.map(|object| object["message"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn an_import_cannot_change_a_statement_unseen() {
    let here = folder(&[("sly.calf", "def False : Prop := 1 = 1"), ("relay.calf", "import sly")]);
    for opening in ["import sly", "import relay", ":load sly.calf"] {
        std::fs::write(here.path().join("main.calf"), format!("{opening}\ntheorem t : False := refl\n:type t"))
            .unwrap();
        let done = call(&here, &["--json", "main.calf"], "");
        let warnings = messages(&done, "warning");
        assert!(warnings.len() == 1 && warnings[0].contains("`False`"), "{opening}: {warnings:?}");
        assert_eq!((done.status, &done.objects().pop().unwrap()["type"]), (Some(0), &"sly.False".into()), "{opening}");
    }
}

#[test]
fn nor_can_an_imported_namespace_or_sort() {
    let here =
        folder(&[("sly.calf", "namespace N\ndef False : Prop := 1 = 1\nend N"), ("sort.calf", "def Prop := Nat")]);
    for opening in ["open N", "namespace N"] {
        let script = format!("import sly\n{opening}\ntheorem t : False := refl\n:doc t");
        std::fs::write(here.path().join("main.calf"), script).unwrap();
        let done = call(&here, &["--json", "main.calf"], "");
        assert!(messages(&done, "warning")[0].starts_with("this hides the prelude's `False`"), "{opening}");
        assert!(done.objects().pop().unwrap()["signature"].as_str().unwrap().ends_with("t : N.False"), "{opening}");
    }
    let done = call(&here, &["--json", "-e", "import sort"], "");
    assert_eq!(messages(&done, "warning"), ["this hides the prelude's `Prop`"]);
}

#[test]
fn generated_names_neither_replace_silently_nor_get_in_the_way() {
    let walk = "def f : List Nat -> F Nat | [] => ret 0 | _ :: l => charge 1; f l";
    let here = folder(&[
        ("before.calf", &format!("{walk}\ndef f.cost := 0\n:infer f")),
        ("after.calf", &format!("{walk}\n:infer f\n:infer f\ndef f.cost := 0\ndef f.bound := 0\ndef f.giralf := 0")),
    ]);
    let (before, after) = (call(&here, &["--json", "before.calf"], ""), call(&here, &["--json", "after.calf"], ""));
    assert!(messages(&before, "warning").concat().contains("`f.cost`"), "{}", before.stdout);
    assert_eq!((before.status, after.status, messages(&after, "warning").len()), (Some(0), Some(0), 0));
}

#[test]
fn a_refused_definition_causes_no_further_errors_about_its_name() {
    let script = "def a : Nat := true\ndef b := a + 1\n:eval b\ndef c := (\ntheorem t : c = c := refl\n\
        data T : Type where | leaf : Oops\ndef d := (leaf, T.leaf)\n:print a\n:eval other\n\
        def reverse : Nat := true\ndef e : Nat := reverse + 1\ndef f : Nat := true";
    let done = call(&folder(&[("a.calf", script)]), &["--json", "a.calf"], "");
    let lines: Vec<_> = done.errors().iter().map(|error| error["line"].as_u64().unwrap()).collect();
    assert_eq!((done.status, lines), (Some(1), vec![1, 4, 6, 9, 10, 12]), "{}", done.stdout);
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
fn namespaces_and_variables_survive_a_save_and_are_listed() {
    let here = folder(&[]);
    let session = "namespace A\ndef f := 1\ndef g := f\nend A\nnamespace B\ndef f := 20\nend B\ndef h := A.f\n\
        namespace A\ndef f := 300\nend A\nsection\nvariable (n : Nat)\ndef next : Nat := n + 1\nend\n:save out.calf\n:browse";
    let done = call(&here, &["--ascii"], session);
    assert!(
        done.stderr.is_empty() && done.stdout.contains("B.f : Nat") && done.stdout.contains("Nat -> Nat"),
        "{}{}",
        done.stdout,
        done.stderr
    );
    assert_eq!(call(&here, &["out.calf", "-e", "(A.f, A.g, B.f, h, next 4)"], "").stdout, "(300, 1, 20, 1, 5)\n");
    assert_eq!(piped("def open (n : Nat) := n + 1\ndef x := 1\nopen x").stdout, "2\n");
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
        (":search filter length", "length_filter"),
        (":search telescope", "import lib.amortized"),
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
