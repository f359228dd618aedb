"""The paper's messages: α, gating, β, the inner loop, χ and the update."""
