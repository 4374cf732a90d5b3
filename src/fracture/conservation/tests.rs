use super::{Analysis, Claim};
use crate::elab::query;
use crate::giralf::sound::semantics::total;
use crate::kernel::{Phase, Term, Value, Var};
use crate::syntax::script::parse_items;
use crate::syntax::{Bounds, parse_expr};

const DECLARATIONS: &str = "
def Jar : Comp := Potential Nat (fun n => 2 * n + 1)
data Tree : Comp where | tip : Credit 1 Top -o Tree | fork : Credit 3 (Tree ** Tree) -o Tree
";

/// Each argument and each result holds some potential.
const TYPES: [&str; 4] = ["Jar -o Jar", "Jar ~o Jar", "PList2 1 2 (F Nat) -o PList 3 Jar", "Tree ~o Tree ** Jar"];

/// Whether the kernel proves the law of each type, once it has been changed.
fn expect(is_proved: bool, change: fn(&Analysis, &mut Claim)) {
    crate::language::with_scope(move |mut scope| {
        for item in parse_items(DECLARATIONS, 0) {
            assert!(item.is_ok_and(|item| crate::elab::item(&mut scope, &item).is_ok()));
        }
        for text in TYPES {
            let Ok(expr) = parse_expr(text, 0, Bounds::DEFAULT) else { panic!("{text} does not parse") };
            let Ok((ty, _)) = query::elaborate(&scope, Phase::None, &expr) else { panic!("{text} is no type") };
            let analysis = Analysis::new(&scope);
            let (machine, ty) = (&analysis.machine, analysis.machine.eval(&ty));
            let Value::Pi(pi) = machine.force_keep(&ty) else { panic!("{text} is no function type") };
            let (result, member) = (machine.instantiate(&pi.codomain, Value::Invalid), Var::typed("f", ty).term());
            let Ok(mut claim) = analysis.claim([&pi.domain, &result], &member, text.contains("~o")) else {
                panic!("{text} has no law")
            };
            change(&analysis, &mut claim);
            assert_eq!(analysis.proves(&claim), is_proved, "{text}");
        }
    });
}

fn restate(analysis: &Analysis, claim: &mut Claim) {
    claim.relation = analysis.relation(&claim.costs, [&claim.before.potential, &claim.after.potential], claim.is_lax);
}

#[test]
fn the_law_that_is_shown_is_proved() {
    expect(true, restate);
}

#[test]
fn a_law_that_leaves_too_much_potential_is_refused() {
    expect(false, |analysis, claim| {
        claim.after.potential = total([claim.after.potential.clone(), Term::number(1u8)]);
        restate(analysis, claim);
    });
}

#[test]
fn a_law_that_forgets_a_potential_is_refused() {
    expect(false, |analysis, claim| {
        claim.before.potential = total([]);
        restate(analysis, claim);
    });
}

#[test]
fn a_law_with_its_costs_exchanged_is_refused() {
    expect(false, |analysis, claim| {
        claim.costs.reverse();
        restate(analysis, claim);
        claim.costs.reverse();
    });
}

#[test]
fn an_equation_is_refused_of_a_run_that_may_lose_potential() {
    expect(false, |analysis, claim| {
        claim.is_lax = false;
        restate(analysis, claim);
        claim.is_lax = true;
    });
}
