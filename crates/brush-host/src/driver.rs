//! Makes the decisions of a pass final, in order, whichever field has guessed them.
//!
//! Each estimate supposes that the trials before it went as they were guessed. **If all those guesses
//! are right, the ions stand where the reference has them**, and a bound that settles the trial gives
//! the reference's decision. So the driver goes through the trials in order. One that its bound
//! leaves open is proven, and a wrong guess is turned. Each step tightens an estimate or makes one
//! more trial final, and no trial is final without a proof.

use crate::field::{CoulombField, Move, Pass, Tier};

/// With a batch's first few wrong guesses, the later ones that look wrong are turned too, and stay
/// guesses. That saves rounds, unless each turn tips many more.
const ROUNDS: usize = 3;

/// Decides every trial of a pass. `moves` arrives filled with [`Move::REJECTED`].
pub(crate) fn drive<F: CoulombField>(
    field: &mut F,
    pass: &Pass<'_>,
    moves: &mut [Move],
) -> Result<(), F::Error> {
    // The trials before `open` are final, and those before `end` have been guessed.
    let (mut open, mut end, mut rounds) = (0, 0, 0);
    while open < moves.len() {
        if open == end {
            (end, rounds) = (field.guess(open, moves)?, 0);
        }
        let verdict = |ion: usize| pass.verdict(ion, moves[ion].change);
        open += (open..end).take_while(|&ion| verdict(ion) == Some(moves[ion].accepted)).count();
        if open == end {
            continue;
        }

        let is_doubtful = |&ion: &usize| verdict(ion).is_none() && moves[ion].tier != Tier::Direct;
        if is_doubtful(&open) {
            let doubtful = Vec::from_iter((open..end).filter(is_doubtful));
            field.prove(&doubtful, moves)?;
            continue;
        }
        let Move { accepted: guessed, change, .. } = moves[open];
        if verdict(open).unwrap_or_else(|| change.value < pass.exact_threshold(open)) != guessed {
            rounds += 1;
            let later = open + 1..if rounds <= ROUNDS { end } else { 0 };
            let later = later.filter(|&ion| verdict(ion) == Some(!moves[ion].accepted));
            let turned = Vec::from_iter([open].into_iter().chain(later));
            turned.iter().for_each(|&ion| moves[ion].accepted ^= true);
            field.revise(&turned, moves)?;
        }
        open += 1;
    }
    Ok(())
}
