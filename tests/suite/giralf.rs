//! What the scripts in `tests/calf/giralf` cannot state: messages, printed source, and measured costs.

use crate::support::{Run, calf, files, root, run};

fn session(input: &str) -> Run {
    run(calf().arg("--json"), input)
}

#[test]
fn a_credit_error_gives_both_amounts_and_the_place() {
    let errors = session("giralf f (p : Cost) with p + 2 : Top := spend 1; spend (2 * p); ()\n").errors();
    assert_eq!(errors.len(), 1);
    assert_eq!(errors[0]["message"], "not enough credits to spend\nheld: p + 1\nneeded: 2 * p");
    assert_eq!((&errors[0]["column"], &errors[0]["end_column"]), (&50.into(), &63.into()));
}

#[test]
fn every_program_inferred_on_lists_can_be_pasted() {
    let script = std::fs::read_to_string(root().join("tests/calf/giralf/inferred.calf")).unwrap();
    let inferred = run(calf().args(["--json", "tests/calf/giralf/inferred.calf"]), "").objects();
    let names: Vec<_> = inferred
        .iter()
        .filter(|reply| reply["giralf"].as_str().is_some_and(|ty| !ty.contains(".cost")))
        .map(|reply| &reply["name"])
        .collect();
    assert!(names.len() > 10);
    let mut printing = calf();
    printing.arg("tests/calf/giralf/inferred.calf");
    names.iter().for_each(|name| _ = printing.args(["-e", &format!(":print {}.giralf", name.as_str().unwrap())]));
    let printed = run(&mut printing, "").stdout;
    let pasted = &printed[printed.find("\ngiralf ").unwrap()..];

    let folder = tempfile::tempdir().unwrap();
    let typings: Vec<_> = script
        .split("\n\n")
        .filter(|paragraph| paragraph.starts_with("giralf ") && !paragraph.contains("countdown"))
        .collect();
    let path = folder.path().join("pasted.calf");
    std::fs::write(&path, format!("{pasted}\n{}\n", typings.join("\n"))).unwrap();
    let checked = run(calf().arg(&path), "");
    assert_eq!(checked.status, Some(0), "{}", checked.stderr);
}

#[test]
fn the_true_cost_never_exceeds_what_was_paid() {
    let mut random = fastrand::Rng::with_seed(4);
    let mut command = calf();
    command.args(["--json", "scripts/implicit_counter.calf"]);
    let runs: Vec<Vec<bool>> =
        (0..8).map(|_| (0..random.usize(0..30)).map(|_| random.u8(0..4) > 0).collect()).collect();
    for phase in ["notabs", "abs"] {
        command.args(["-e", &format!(":phase {phase}")]);
        runs.iter().for_each(|steps| _ = command.args(["-e", &format!(":eval counting {steps:?}")]));
    }
    let results: Vec<_> =
        run(&mut command, "").objects().into_iter().filter(|reply| reply["command"] == "eval").collect();
    assert_eq!(results.len(), 2 * runs.len());
    let cost = |index: usize| results[index]["cost"].as_str().unwrap().parse::<usize>().unwrap();
    for (index, steps) in runs.iter().enumerate() {
        let count = steps.iter().fold(0u8, |count, up| if *up { count.wrapping_add(1) } else { count.wrapping_sub(1) });
        assert_eq!(results[index]["value"], format!("ret {count}"));
        assert_eq!(results[index + runs.len()]["value"], format!("ret {count}"));
        assert_eq!(cost(index + runs.len()), 2 * steps.len() + 8);
        assert!((steps.len()..=cost(index + runs.len())).contains(&cost(index)));
    }
}

#[test]
fn a_program_with_potentials_as_credits_spends_them_and_can_be_pasted() {
    let script = std::fs::read_to_string(root().join("tests/calf/giralf/credited.calf")).unwrap();
    let script = script.split("\n\n").filter(|part| !part.starts_with("--! error")).collect::<Vec<_>>().join("\n\n");
    let names: Vec<_> = script.lines().filter_map(|line| line.strip_prefix(":infer ")).collect();
    let prints: String = names.iter().map(|name| format!(":print {name}.giralf\n")).collect();
    let folder = tempfile::tempdir().unwrap();
    let check = |more: &str| {
        std::fs::write(folder.path().join("pasted.calf"), format!("{script}\n{more}")).unwrap();
        run(calf().arg(folder.path().join("pasted.calf")), "")
    };
    let printed = check(&prints).stdout;
    let pasted = &printed[printed.find("\ngiralf ").unwrap()..];
    assert_eq!(pasted.matches("Bounded.run").count(), pasted.matches("Bounded.run (h x)").count(), "{pasted}");
    assert!(!pasted.contains("Internal."), "{pasted}");
    assert!(names.iter().all(|name| pasted.contains(&format!("giralf {name}.giralf "))));

    // One more credit at each `spend` is more than the first program holds.
    let greedy =
        pasted[..pasted.find("\n  end").unwrap()].replace("spend 1", "spend 2").replace("size.giralf", "greedy");
    let checked = check(&format!("{pasted}\n{greedy}\n  end\n"));
    assert_eq!(checked.stderr.matches("error[").count(), 1, "{}", checked.stderr);
    assert!(checked.stderr.contains("not enough credits to spend"), "{}", checked.stderr);
}

#[test]
fn a_program_that_comes_from_a_bound_can_be_pasted() {
    let script = "def down : Nat -> F Unit | 0 => ret () | n + 1 => charge 1; down n\n\
                  def both (n : Nat) : F Unit & F Unit := (down n, down (2 * n))\n:infer down\n:infer both\n";
    let printed = run(&mut calf(), format!("{script}:print down.giralf\n:print both.giralf\n")).stdout;
    let pasted = printed[printed.find("\ngiralf ").unwrap()..].replace(".giralf ", "_again ");
    assert_eq!(pasted.matches("Bounded.run").count(), 2, "{pasted}");
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("pasted.calf"), format!("{script}{pasted}")).unwrap();
    let checked = run(calf().arg(folder.path().join("pasted.calf")), "");
    assert_eq!(checked.status, Some(0), "{}", checked.stderr);
}

#[test]
fn linearity_is_still_checked_across_a_long_body() {
    let steps = "spend 1; ".repeat(300);
    let errors = |body: String| session(&format!("giralf f (a b : Top) with 300 : Top := {body}\n")).errors();
    assert!(errors(format!("a; {steps}b")).is_empty());
    for body in [format!("a; b; {steps}a"), format!("a; {steps}()"), format!("b; {steps}a; a")] {
        assert_eq!(errors(body)[0]["kind"], "linearity");
    }
}

#[test]
fn every_shipped_program_has_a_theorem_on_its_true_cost() {
    let mut proved = 0;
    for path in files("scripts", "calf") {
        let text = std::fs::read_to_string(&path).unwrap();
        let names: Vec<_> = text.lines().filter_map(|line| line.strip_prefix("giralf ")?.split(' ').next()).collect();
        if names.is_empty() {
            continue;
        }
        let mut command = calf();
        command.args(["--json", "--timeout", "600"]).arg(&path);
        names.iter().for_each(|name| _ = command.args(["-e", &format!(":sound {name}")]));
        let checked = run(&mut command, "");
        assert_eq!(checked.status, Some(0), "{}: {:?}", path.display(), checked.errors());
        for name in &names {
            assert!(checked.objects().iter().any(|reply| reply["name"] == format!("{name}.sound")), "{name}");
        }
        proved += names.len();
    }
    assert!(proved >= 30);
}
