(* A map, a filter and a fold with closures, over nine million elements in all. *)

Require Import Uint63 List. Import ListNotations. Open Scope uint63_scope.
Fixpoint countdown (n : nat) (x : int) : list int := match n with O => nil
  | S m => cons (x - 1) (countdown m (x - 1)) end.
Fixpoint rounds l (n : nat) k := match n with O => 0 | S m => let k := k - 1 in
    fold_left (fun a x => a + x) (filter (fun x => x mod 3 =? 0) (map (fun x => x * k + 1) l)) 0 + rounds l m k end.
Definition result := rounds (countdown 3000 3000) 3000 3000.
Definition same := eq_refl 4500001500000 <: result = 4500001500000.
