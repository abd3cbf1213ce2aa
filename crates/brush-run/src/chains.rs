//! The chains of one process, from their first checkpoints to their merged results.

use std::path::Path;

use brush_host::{Error, SimulationBuilder, xyz};

use crate::failure::Result;
use crate::folder::{self, Folder};
use crate::merge::Merge;
use crate::record::Record;
use crate::session::{Phase, Session};
use crate::{Front, Options, Results, output, turns};

pub struct Chains<'a> {
    folder: Option<&'a Folder>,
    /// What starts each line about them.
    prefix: String,
    /// How many make a sweep at once.
    workers: usize,
    sessions: Vec<Session>,
}

impl<'a> Chains<'a> {
    /// Builds each chain with its share of the threads. Nothing is written yet.
    pub fn new(
        folder: Option<&'a Folder>,
        options: &Options,
        chains: impl ExactSizeIterator<Item = (SimulationBuilder, Record)>,
    ) -> Result<Self, Error> {
        let count = chains.len();
        let (workers, shared) = options.side_by_side(count);
        let session = |(index, (chain, record)): (u64, _)| {
            let own = if count == 1 { options.clone() } else { shared.for_chain(index) };
            let path = folder.map(|folder| folder::of_chain(folder.path(), index));
            Ok(Session::new(path, &own, own.apply(chain).build()?, record))
        };
        let sessions = (0..).zip(chains).map(session).collect::<Result<_, Error>>()?;
        Ok(Self { folder, prefix: options.placement.prefix(), workers, sessions })
    }

    /// Takes them to their end, or to a stop, and writes their results to any folder.
    pub fn drive(mut self, front: &dyn Front) -> Result<Results> {
        // The first chain's checkpoint marks the folder as a run, so it is the last to be written.
        self.sessions.iter_mut().rev().try_for_each(Session::open)?;
        self.sessions.iter_mut().try_for_each(|session| session.open_trajectory(front))?;
        if !self.sessions.iter().all(|session| session.record().finished()) {
            self.announce(front);
            for (name, phase) in [("warm-up", Phase::WarmUp), ("run", Phase::Run)] {
                let label = format!("{}{name}", self.prefix);
                turns::take(&mut self.sessions, (phase, &label), self.workers, front)?;
            }
            // One that cannot be saved must not cost the others their work.
            Vec::from_iter(self.sessions.iter_mut().map(Session::save))
                .into_iter()
                .collect::<Result<()>>()?;
        }

        let first = &self.sessions[0].simulation;
        let (mut merge, positions) =
            (Merge::new(first.system().clone()), first.positions().to_vec());
        for (index, session) in (0..).zip(self.sessions) {
            if let Some(folder) = self.folder.filter(|_| index > 0) {
                let (chain, name) = (&session.simulation, folder::of_chain(Path::new(""), index));
                folder.write(name.join(folder::FINAL), |out| {
                    xyz::write(out, chain.system(), chain.positions(), chain.sweeps())
                })?;
            }
            merge.add(session.into_record())?;
        }
        let results = merge.results(None, Some(positions))?;
        self.folder.map_or(Ok(()), |folder| output::write(folder, results.files()))?;
        Ok(results)
    }

    fn announce(&mut self, front: &dyn Front) {
        let (prefix, first) = (&self.prefix, &self.sessions[0].simulation);
        let (ions, report) = (first.system().ion_count(), first.report());
        front.note(&match self.sessions.len() {
            1 => format!("{prefix}{ions} ions on {report}"),
            count => format!(
                "{prefix}{count} chains, {} at a time, each of {ions} ions on {report}",
                self.workers
            ),
        });
        let done =
            |phase| self.sessions.iter().map(|session| session.progress(phase)[0]).sum::<u64>();
        let (warm_up, sweeps) = (done(Phase::WarmUp), done(Phase::Run));
        if warm_up + sweeps > 0 {
            front.note(&format!(
                "{prefix}going on after {warm_up} warm-up sweeps and {sweeps} sweeps"
            ));
        }
        self.sessions.iter_mut().for_each(Session::log_backend);
    }
}
