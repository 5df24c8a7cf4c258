"""Pages, plots and series for ParaView."""
