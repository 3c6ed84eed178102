labels:
  ontology: EDAM-BIOIMAGING:alpha06
  terms:
    - Image enhancement
    - Image correction
    - 2D image
    - 3D image
    - Time series
    - Multi-channel
