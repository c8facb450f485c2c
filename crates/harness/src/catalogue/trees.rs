//! The report's nine trees. The conformance suite reads this file too.

/// Calls `$each!` with every tree: its type, name, progress guarantee, an upper estimate of
/// its bytes per key, whether it stays balanced, and its source.
macro_rules! trees {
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
pub(crate) use trees;
