//! The bytes around a checkpoint's contents: magic, version, length, contents, CRC-32.
//!
//! The envelope is the same in every version, so damage is never mistaken for a newer format.

use serde::Serialize;

use super::CheckpointErrorKind::{self, Damaged};

const MAGIC: &[u8; 8] = b"BRUSHCKP";
pub(super) const VERSION: u32 = 4;
const LENGTH_AT: usize = MAGIC.len() + size_of::<u32>();
const HEADER: usize = LENGTH_AT + size_of::<u64>();

pub(super) fn seal(contents: &impl Serialize) -> postcard::Result<Vec<u8>> {
    let header = [MAGIC.as_slice(), &VERSION.to_le_bytes(), &0_u64.to_le_bytes()].concat();
    let mut bytes = postcard::to_extend(contents, header)?;
    let length = (bytes.len() - HEADER) as u64;
    bytes[LENGTH_AT..HEADER].copy_from_slice(&length.to_le_bytes());
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    Ok(bytes)
}

pub(super) fn open(bytes: &[u8]) -> Result<&[u8], CheckpointErrorKind> {
    if bytes.iter().zip(MAGIC).any(|(byte, magic)| byte != magic) {
        return Err(Damaged("it does not start as a checkpoint does"));
    }
    let short = || Damaged("it is cut short");
    let (sealed, checksum) = bytes.split_last_chunk().ok_or_else(short)?;
    let rest = sealed.get(MAGIC.len()..).ok_or_else(short)?;
    let (version, rest) = rest.split_first_chunk().ok_or_else(short)?;
    let (length, contents) = rest.split_first_chunk().ok_or_else(short)?;
    if (contents.len() as u64) < u64::from_le_bytes(*length) {
        return Err(short());
    }
    if crc32fast::hash(sealed) != u32::from_le_bytes(*checksum) {
        return Err(Damaged("its checksum does not match"));
    }
    match u32::from_le_bytes(*version) {
        // The contents show their own version. This one keeps older builds from misreading them.
        1..=VERSION => Ok(contents),
        other => Err(CheckpointErrorKind::Version(other)),
    }
}
