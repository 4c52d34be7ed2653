"""Results as users see them: values, tables, plots and VTK files."""
