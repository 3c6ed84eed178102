name: napari-inpaint
display_name: Inpaint
categories: ["Image Processing"]
visibility: public
contributions:
  commands:
    - id: napari-inpaint.inpaint
      title: Inpaint
      python_name: napari_inpaint.widgets.entries:InpaintWidget
    - id: napari-inpaint.find_damage
      title: Find damage
      python_name: napari_inpaint.widgets.entries:FindDamageWidget
    - id: napari-inpaint.compare
      title: Compare methods
      python_name: napari_inpaint.widgets.entries:CompareWidget
    - id: napari-inpaint.inpaint_function
      title: Inpaint under labels
      python_name: napari_inpaint.widgets.plugin.functions:inpaint_under_labels
    - id: napari-inpaint.find_function
      title: Mark damage
      python_name: napari_inpaint.widgets.plugin.functions:find_damage
    - id: napari-inpaint.read
      title: Open a repaired image by its record
      python_name: napari_inpaint.widgets.plugin.files:get_reader
    - id: napari-inpaint.write
      title: Save an image with its calibration and record
      python_name: napari_inpaint.widgets.plugin.files:write_layers
    - id: napari-inpaint.sample_texture
      title: Damaged texture
      python_name: napari_inpaint.widgets.plugin.sample_data:texture
    - id: napari-inpaint.sample_histology
      title: Damaged histology
      python_name: napari_inpaint.widgets.plugin.sample_data:histology
    - id: napari-inpaint.sample_cell
      title: Damaged cell
      python_name: napari_inpaint.widgets.plugin.sample_data:cell
    - id: napari-inpaint.sample_sky
      title: Damaged sky
      python_name: napari_inpaint.widgets.plugin.sample_data:sky
    - id: napari-inpaint.sample_stack
      title: Damaged stack
      python_name: napari_inpaint.widgets.plugin.sample_data:stack
    - id: napari-inpaint.sample_timelapse
      title: Damaged time-lapse
      python_name: napari_inpaint.widgets.plugin.sample_data:timelapse
  widgets:
    - command: napari-inpaint.inpaint
      display_name: Inpaint
    - command: napari-inpaint.find_damage
      display_name: Find damage
    - command: napari-inpaint.compare
      display_name: Compare methods
    # napari-assistant sorts a widget by the words before the ">".
    - command: napari-inpaint.inpaint_function
      display_name: Image math > Inpaint under labels
    - command: napari-inpaint.find_function
      display_name: Segmentation / binarization > Mark damage
  readers:
    - command: napari-inpaint.read
      filename_patterns: ["*.inpaint.json"]
  writers:
    - command: napari-inpaint.write
      display_name: with calibration and record
      layer_types: ["image+"]
      filename_extensions: [.ome.tif, .tif, .tiff, .ome.zarr, .png, .fits, .mrc, .npy]
  menus:
    napari/layers/filter:
      - command: napari-inpaint.inpaint
  sample_data:
    - key: texture
      display_name: Damaged texture
      command: napari-inpaint.sample_texture
    - key: histology
      display_name: Damaged histology
      command: napari-inpaint.sample_histology
    - key: cell
      display_name: Damaged cell
      command: napari-inpaint.sample_cell
    - key: sky
      display_name: Damaged sky
      command: napari-inpaint.sample_sky
    - key: stack
      display_name: Damaged stack
      command: napari-inpaint.sample_stack
    - key: timelapse
      display_name: Damaged time-lapse
      command: napari-inpaint.sample_timelapse
