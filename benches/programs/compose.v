(* A composition of 3,000 closures, applied 4,000 times. *)

Require Import Uint63 List. Import ListNotations. Open Scope uint63_scope.
Fixpoint countdown (n : nat) (x : int) : list int := match n with O => nil
  | S m => cons (x - 1) (countdown m (x - 1)) end.
Fixpoint iter {X} (f : X -> X) (n : nat) x := match n with O => x | S n => iter f n (f x) end.
Definition comp (f g : int -> int) := fun x => f (g x).
Definition result := iter (fold_right comp (fun x => x) (map (fun k x => (x * 3 + k) mod 1000003) (countdown 3000
    3000))) 4000 1.
Definition same := eq_refl 983148 <: result = 983148.
