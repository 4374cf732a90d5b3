(* All ways to place eleven queens, by lists of partial solutions. *)

Require Import Uint63 List. Import ListNotations. Open Scope uint63_scope.
Fixpoint countdown (n : nat) (x : int) : list int := match n with O => nil
  | S m => cons (x - 1) (countdown m (x - 1)) end.
Fixpoint safe q d l := match l with nil => true | c :: l => if q =? c then false else if q + d =? c then false
    else if c + d =? q then false else safe q (d + 1) l end.
Fixpoint queens cols (n : nat) := match n with O => [[]]
  | S n => flat_map (fun b => map (fun q => q :: b) (filter (fun q => safe q 1 b) cols)) (queens cols n) end.
Definition result := fold_left (fun a _ => a + 1) (queens (countdown 11 11) 11) 0.
Definition same := eq_refl 2680 <: result = 2680.
