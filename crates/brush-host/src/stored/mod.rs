//! What is written to disk: frozen copies of every type that can be saved.
//!
//! No live type derives its own layout. Each is converted to and from a type here, so a new field
//! is a compile error in that conversion and never a checkpoint that fails to load. Nothing in a
//! released version's file may change: a new layout goes into a new one. An enum may gain variants
//! at its end, and then moves to the file of the version that adds them.
//!
//! Users put states and accumulators into attachments, and into files of their own, where no
//! header gives a version. So each stored type must itself show which version it is.

pub(crate) mod v1;
pub(crate) mod v2;
pub(crate) mod v3;
pub(crate) mod v4;

/// Converts both ways between a live type and a stored one with the same fields, of which those
/// after `lists` are converted item by item. `live = stored` gives a first field two names, and one after
/// `without` is not stored. It is invoked beside the live type's private fields.
macro_rules! stored_as {
    ($live:ident, $stored:ty { $own:ident = $other:ident, $($field:ident),* } $(without $cache:ident)?) => {
        $crate::stored::stored_as!(@one $live, $stored { $other = $own $(, $field = $field)* } {});
        $crate::stored::stored_as!(@one $stored, $live { $own = $other $(, $field = $field)* } {} $($cache)?);
    };
    ($live:ident, $stored:ty { $($field:ident),* } $(lists { $($list:ident),* })?) => {
        $crate::stored::stored_as!(@one $live, $stored { $($field = $field),* } { $($($list),*)? });
        $crate::stored::stored_as!(@one $stored, $live { $($field = $field),* } { $($($list),*)? });
    };
    (@one $from:ty, $to:ty { $($field:ident = $source:ident),* } { $($list:ident),* } $($cache:ident)?) => {
        #[doc(hidden)]
        impl From<$from> for $to {
            fn from(other: $from) -> Self {
                Self {
                    $($field: other.$source.into(),)*
                    $($list: $crate::stored::each(other.$list),)*
                    $($cache: Default::default(),)?
                }
            }
        }
    };
}
pub(crate) use stored_as;

pub(crate) fn each<T, U: From<T>>(items: Vec<T>) -> Vec<U> {
    items.into_iter().map(U::from).collect()
}
