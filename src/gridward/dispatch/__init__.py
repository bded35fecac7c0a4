"""The optimal power flow problem, its solvers and the capping policy."""
