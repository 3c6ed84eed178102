"""What napari's manifest names, besides the panel: functions, files and samples."""
