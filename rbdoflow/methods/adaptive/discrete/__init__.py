"""The subproblem of stock sizes, catalogues and whole numbers."""
