//! The flags that `run` and `resume` share: which replica, where it runs, how often it is saved.

use std::str::FromStr;
use std::time::Duration;

use brush_host::cuda::{CudaOptions, Kernel};
use brush_host::{Backend, InstructionSet, Summation, UnknownName};
use brush_run::{Failure, Options, Placement};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, value_parser};

const SPEED: &str = "Back end (every choice gives the same chain)";

#[derive(Args)]
pub struct Execution {
    /// Be independent replica N, in the subfolder replica-N. Under mpirun or srun, each process
    /// adds its rank to N
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(..=u64::from(u32::MAX)))]
    replica: Option<u64>,
    /// The time between checkpoints, such as 30s, 10m or 1h
    #[arg(long, value_name = "TIME", default_value = "5m", value_parser = time)]
    checkpoint_every: Duration,
    /// How long to wait for a folder that another process holds [default: 2m in a job or under a
    /// launcher, else 3s]
    #[arg(long, value_name = "TIME", value_parser = time)]
    lock_wait: Option<Duration>,

    /// Where trials are decided
    #[arg(long, help_heading = SPEED, ignore_case = true, default_value = "auto",
        value_parser = choice::<Backend>(Backend::NAMES))]
    backend: Backend,
    /// The most CPU threads to use [default: one per core]
    #[arg(long, help_heading = SPEED, value_name = "N")]
    threads: Option<usize>,
    /// How the pairs are summed; only the CPU has the tree, and Ewald's sum for periodic containers
    #[arg(long, help_heading = SPEED, ignore_case = true, default_value = "auto", value_parser = choice::<Summation>(Summation::NAMES))]
    summation: Summation,
    /// The CPU's vector instructions [default: the fastest it has]
    #[arg(long, help_heading = SPEED, ignore_case = true, value_name = "SET", value_parser = choice::<InstructionSet>(InstructionSet::NAMES))]
    instruction_set: Option<InstructionSet>,
    /// The GPU, as `brush-mc info` numbers them [default: one per replica, in turn]
    #[arg(long, help_heading = SPEED, value_name = "N")]
    device: Option<usize>,
    /// The GPU's f64 kernel [default: brush]
    #[arg(long, help_heading = SPEED, ignore_case = true,
        value_parser = choice::<Kernel>(Kernel::NAMES))]
    kernel: Option<Kernel>,
    /// GPU threads per block [default: from the system and the device]
    #[arg(long, help_heading = SPEED, value_name = "N")]
    block_size: Option<u32>,
    /// GPU threads per ion: 1, 2, 4, 8 or 16 [default: from the system and the device]
    #[arg(long, help_heading = SPEED, value_name = "N")]
    threads_per_ion: Option<u32>,
    /// Groups of ions per GPU launch [default: from the system and the device]
    #[arg(long, help_heading = SPEED, value_name = "N")]
    groups_per_launch: Option<u32>,
}

impl Execution {
    pub fn options(&self) -> Result<Options, Failure> {
        let gpu = self.kernel.into_iter().fold(CudaOptions::default(), CudaOptions::kernel);
        let gpu = self.block_size.into_iter().fold(gpu, CudaOptions::block_size);
        let gpu = self.threads_per_ion.into_iter().fold(gpu, CudaOptions::threads_per_ion);
        let mut options = Options::default();
        options.gpu = self.groups_per_launch.into_iter().fold(gpu, CudaOptions::groups_per_launch);
        options.placement = Placement::detect(self.replica)?;
        (options.checkpoint_every, options.lock_wait) = (self.checkpoint_every, self.lock_wait);
        (options.backend, options.summation) = (self.backend, self.summation);
        (options.threads, options.instruction_set) = (self.threads, self.instruction_set);
        options.device = self.device;
        Ok(options)
    }
}

fn choice<T>(names: &'static [&'static str]) -> impl TypedValueParser<Value = T>
where
    T: FromStr<Err = UnknownName> + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(names).try_map(|name| name.parse())
}

fn time(text: &str) -> Result<Duration, &'static str> {
    let (number, unit) = text.split_at(text.trim_end_matches(char::is_alphabetic).len());
    let unit = match unit.to_lowercase().as_str() {
        "" | "s" => Some(1.0),
        "m" | "min" => Some(60.0),
        "h" => Some(3600.0),
        _ => None,
    };
    let seconds = number.trim().parse::<f64>().ok().zip(unit).map(|(number, unit)| number * unit);
    seconds
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("write a number and s, m or h, as in 10m")
}
