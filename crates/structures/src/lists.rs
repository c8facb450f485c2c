//! The structures as lists, for the harness's catalogue and the conformance suite: one line
//! here adds a structure to both. They are no part of the crate's interface.

/// Calls `$each!` with every queue, stack and bag: its type, name, kind, progress guarantee and source.
/// `$peers` are further entries, which come after our queues.
#[doc(hidden)]
#[macro_export]
macro_rules! __collections {
    ($each:ident, $($peers:tt)*) => {
        $each! {
            BlockQueue, "block-queue", Queue, BLOCKING, "ours";
            MichaelScottQueue, "michael-scott", Queue, LOCK_FREE, "Michael and Scott, 1996";
            ValoisQueue, "valois", Queue, LOCK_FREE, "Valois, 1994, as corrected by Michael and Scott, 1995";
            TsigasZhangQueue, "tsigas-zhang", Queue, LOCK_FREE, "Tsigas and Zhang, 2001";
            GidenstamQueue, "gidenstam", Queue, LOCK_FREE, "Gidenstam, Sundell and Tsigas, 2010";
            BasketsQueue, "baskets", Queue, LOCK_FREE, "Hoffman, Shalev and Shavit, 2007";
            EliminationQueue, "elimination-queue", Queue, LOCK_FREE, "Moir, Nussbaum, Shalev and Shavit, 2005";
            TwoLockQueue, "two-lock", Queue, BLOCKING, "Michael and Scott, 1996";
            $($peers)*
            TreiberStack, "treiber", Stack, LOCK_FREE, "Treiber, 1986";
            EliminationStack, "elimination-stack", Stack, LOCK_FREE, "Hendler, Shavit and Yerushalmi, 2004";
            Bag, "bag", Bag, LOCK_FREE, "Sundell, Gidenstam, Papatriantafilou and Tsigas, 2011";
            EdTree, "ed-tree", Bag, LOCK_FREE, "Afek, Korland, Natanzon and Shavit, 2010";
        }
    };
}

/// Calls `$each!` with each of the report's trees: its type, name, progress guarantee, an upper estimate of
/// its bytes per key, whether it stays balanced, and its source.
#[doc(hidden)]
#[macro_export]
macro_rules! __trees {
    ($each:ident) => {
        $each! {
            DeltaTree, "delta-tree", BLOCKING, 200, false, "the ΔTree of Ha et al., 2014";
            BalancedDeltaTree, "balanced-delta-tree", BLOCKING, 60, true, "BalancedDT of Ha et al., 2014";
            HeterogeneousDeltaTree, "heterogeneous-delta-tree", BLOCKING, 20, true, "HeterogeneousBDT of Ha et al., 2014";
            Nbbst, "nbbst", LOCK_FREE, 90, false, "Ellen, Fatourou, Ruppert and van Breugel, 2010";
            CbTree, "cbtree", BLOCKING, 18, true, "Lehman and Yao, 1981";
            StaticVeb, "static-veb", BLOCKING, 80, true, "Brodal, Fagerberg and Jacob, 2002, on TL2";
            Avl, "avl", BLOCKING, 90, true, "Bronson, Casper, Chafi and Olukotun, 2010";
            StmRedBlack, "stm-red-black", BLOCKING, 50, true, "Dice, Shalev and Shavit, 2006";
            SpeculationFriendly, "speculation-friendly", BLOCKING, 90, true, "Crain, Gramoli and Raynal, 2012, on TL2";
        }
    };
}
