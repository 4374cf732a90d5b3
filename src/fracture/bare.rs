//! Proves that under `Abs` the member that a value stands for is its potential, charged on a *bare* member: the same
//! one without its charges. For a recursive type the proof is by induction.

use rustc_hash::FxHashMap;

use super::analysis::Analysis;
use super::costs::without_charges;
use super::instances::{self, Block, Instances, Opened};
use crate::elab::build::{apply, equation, refl};
use crate::giralf::sound::semantics::{applied, type_of};
use crate::giralf::sound::{declaration, free_variables, knowing};
use crate::kernel::{Arrow, Case, Declaration, Head, Mode, Node, Phase, Primitive, Term, Value, Var, limits};

/// Independent sums multiply.
const MAX_SPLITS: u32 = 512;

/// What keeps a member from being seen to its end.
enum Stuck {
    Match(std::rc::Rc<Case>),
    /// A call of a recursive embedding, or of that of a type variable.
    Embedding(Value),
}

struct Stripper<'a> {
    analysis: &'a Analysis,
    /// For the embedding of each type variable: its potential, and the hypotheses that give a bare member and the proof.
    assumed: FxHashMap<u64, [Term; 3]>,
    instances: Instances<'a>,
    bares: Block,
    proofs: Block,
    splits: u32,
}

impl Analysis {
    /// The bare member and the proof, both under `Abs`. The proof is of `member = charge potential bare`, if the
    /// potential is right.
    pub fn bared(&self, member: &Term, potential: &Term) -> Option<[Term; 2]> {
        let machine = &self.machine;
        let assumed: FxHashMap<_, _> =
            free_variables(machine, &[member]).iter().filter_map(|var| self.assumptions(var)).collect();
        let instances = Instances::new(self, assumed.values().flatten().cloned().collect());
        let (bares, proofs) = Default::default();
        let mut stripper = Stripper { analysis: self, assumed, instances, bares, proofs, splits: 0 };
        let [bare, proof] = stripper.strip(&machine.eval(member), Some(potential))?;
        let (mut bares, mut proofs) = (Vec::new(), Vec::new());
        while let Some(instance) = stripper.instances.open(bares.len()) {
            let [bare, proof] = stripper.declarations(bares.len(), instance)?;
            bares.push(bare);
            proofs.push(proof);
        }
        let with_bares = instances::define(&bares)?;
        for proof in &mut proofs {
            (proof.ty, proof.body) = (with_bares(&proof.ty), with_bares(&proof.body));
        }
        Some([with_bares(&bare), instances::define(&proofs)?(&with_bares(&proof))])
    }

    /// A type variable is assumed to hold the potential that it is given.
    fn assumptions(&self, embed: &Var) -> Option<(u64, [Term; 3])> {
        let machine = &self.machine;
        let is_it = |parts: &&[Term; 3]| matches!(parts[2].node(), Node::Var(var) if var == embed);
        let potential = self.parameters.borrow().values().find(is_it)?[1].clone();
        let (binders, ty) = machine.scoped(|| machine.open_telescope(&type_of(embed), &[]));
        let bare = Var::typed("bare", type_of(embed)).term();
        let [member, held, rest] = [&embed.term(), &potential, &bare]
            .map(|head| head.clone().app(binders.iter().map(|(mode, var)| (*mode, var.term()))));
        let holds = equation(machine.quote(&ty), member, Term::charge(held, rest));
        let holds = Term::new(Node::Under(Phase::Abs, holds, Arrow::Forall));
        let holds = Var::typed("holds", machine.eval(&declaration(machine, embed, &binders, holds, refl()).ty));
        Some((embed.id, [potential, bare, holds.term()]))
    }

    /// Looks only where a member is run, and leaves types folded.
    fn find_stuck(&self, member: &Value, found: &mut Vec<Stuck>) {
        let forced = self.machine.force(member).uncharged().1;
        let primitive = forced.as_call().and_then(|(former, arguments)| Some((former.primitive()?, arguments)));
        match (&forced, primitive) {
            _ if !limits::tick() => {}
            (Value::Con(con), _) => {
                let linear = con.tag.fields().iter().zip(&con.fields).filter(|(field, _)| field.mode == Mode::Linear);
                linear.for_each(|(_, field)| self.find_stuck(field, found));
            }
            (_, Some((Primitive::Inj, arguments))) => arguments.get(3).iter().for_each(|a| self.find_stuck(a, found)),
            (_, Some((Primitive::Seal, arguments))) => arguments.get(1).iter().for_each(|a| self.find_stuck(a, found)),
            _ if matches!(forced.head(), Some(Head::Case(_))) => {
                found.extend(self.machine.blocker(&forced).map(Stuck::Match))
            }
            _ => found.push(Stuck::Embedding(forced)),
        }
    }
}

impl Stripper<'_> {
    /// `shown` is the potential of the whole member, which leaves out the declared types that hold nothing.
    fn strip(&mut self, member: &Value, shown: Option<&Term>) -> Option<[Term; 2]> {
        let (analysis, machine) = (self.analysis, &self.analysis.machine);
        let (mut stuck, mut facts) = (Vec::new(), Vec::new());
        analysis.find_stuck(member, &mut stuck);
        if let Some(Stuck::Match(case)) = stuck.iter().find(|part| matches!(part, Stuck::Match(_))) {
            self.splits += 1;
            (self.splits <= MAX_SPLITS).then_some(())?;
            let cases = analysis.in_each_case(case, || self.strip(member, shown))?;
            return Some([0, 1].map(|part| cases.term(|found| found[part].clone())));
        }
        for part in &stuck {
            if let Stuck::Embedding(call) = part
                && shown.is_none_or(|shown| !self.is_left_out(call, shown))
            {
                facts.push((call, machine.quote(&machine.type_of(call)?), self.fact(call)?));
            }
        }
        let bare = machine.under(Phase::Abs, || {
            facts.iter().for_each(|(call, _, [_, bare, _])| _ = machine.learn(call, &machine.eval(bare)));
            without_charges(&machine.normalize(member))
        });
        let proof = facts.into_iter().fold(refl(), |rest, (call, ty, [potential, bare, proof])| {
            knowing(ty, [machine.quote(call), Term::charge(potential, bare)], proof, rest)
        });
        Some([bare, proof])
    }

    fn is_left_out(&self, call: &Value, shown: &Term) -> bool {
        let (analysis, machine) = (self.analysis, &self.analysis.machine);
        let Some(ty) = machine.type_of(call).filter(|ty| !analysis.varies(ty)) else { return false };
        let own = self.potential(call).and_then(|potential| machine.eval(&potential).head_global());
        let is_plain = || {
            free_variables(machine, &[&machine.quote(&ty)])
                .iter()
                .all(|var| !analysis.parameters.borrow().contains_key(&var.id))
        };
        is_plain()
            && !shown.any(&mut |part| matches!(part.node(), Node::Global(global, _) if Some(global) == own.as_ref()))
    }

    /// The potential of a call of an embedding, its bare member, and the proof.
    fn fact(&mut self, call: &Value) -> Option<[Term; 3]> {
        if let Some(Head::Var(embed)) = call.head() {
            let written = self.analysis.machine.quote(call);
            let at_call = |head| written.replacing(&[(embed.id, head)].into_iter().collect());
            return Some(self.assumed.get(&embed.id)?.clone().map(at_call));
        }
        let (embed, arguments) = call.as_call()?;
        let (position, given) = self.instances.call(&embed, &arguments)?;
        Some([self.potential(call)?, self.bares.call(position, given.clone()), self.proofs.call(position, given)])
    }

    fn potential(&self, call: &Value) -> Option<Term> {
        let (analysis, machine) = (self.analysis, &self.analysis.machine);
        let (embed, arguments) = call.as_call()?;
        let mut arguments: Vec<Term> = arguments.iter().map(|argument| machine.quote(argument)).collect();
        let of_list = analysis.list_potentials.borrow().get(&embed).cloned();
        Some(analysis.reduced(&match of_list {
            Some(potential) => apply(potential, arguments),
            None => applied(&analysis.meaning(&machine.type_of(call)?, |_| true)?.potential, arguments.pop()?),
        }))
    }

    /// The bare member of an instance, and the proof.
    fn declarations(&mut self, position: usize, instance: Opened) -> Option<[Declaration; 2]> {
        let (machine, Opened { former, binders, arguments }) = (&self.analysis.machine, instance);
        let call = Value::call(&former, arguments.iter().cloned());
        let [bare, proof] = self.strip(&self.analysis.unfolded(&former, arguments)?, None)?;
        let own = self.bares.call(position, binders.iter().map(|binder| binder.1.term()));
        let ty = machine.quote(&machine.type_of(&call)?);
        let holds = equation(ty.clone(), machine.quote(&call), Term::charge(self.potential(&call)?, own));
        Some([
            declaration(machine, &self.bares.var(position), &binders, ty, bare),
            declaration(machine, &self.proofs.var(position), &binders, holds, proof),
        ])
    }
}
