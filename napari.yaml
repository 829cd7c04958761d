name: napari-cluster-denoise
display_name: Cluster Denoise
visibility: public
categories: [Image Processing, Measurement, IO]
on_activate: cluster_denoise.napari.files.writer:offer_our_writers_first
contributions:
  commands:
    - id: napari-cluster-denoise.workbench
      title: Denoise
      python_name: cluster_denoise.napari.workbench:Workbench
    - id: napari-cluster-denoise.patch
      title: Patch cluster filter
      python_name: cluster_denoise.napari.widgets:PatchClusterWidget
    - id: napari-cluster-denoise.close
      title: CLOSE cluster filter
      python_name: cluster_denoise.napari.widgets:CloseWidget
    - id: napari-cluster-denoise.fuels
      title: FUELS filter
      python_name: cluster_denoise.napari.widgets:FuelsWidget
    - id: napari-cluster-denoise.mask
      title: Adaptive mask filter
      python_name: cluster_denoise.napari.widgets:MaskWidget
    - id: napari-cluster-denoise.density
      title: Density filter
      python_name: cluster_denoise.napari.widgets:DensityWidget
    - id: napari-cluster-denoise.em_bilateral
      title: EM bilateral filter
      python_name: cluster_denoise.napari.widgets:EMBilateralWidget
    - id: napari-cluster-denoise.sample_mri
      title: MRI volume, Rician noise added
      python_name: cluster_denoise.napari.layers.samples:mri
    - id: napari-cluster-denoise.sample_mri_real
      title: MRI scan with its own noise
      python_name: cluster_denoise.napari.layers.samples:mri_real
    - id: napari-cluster-denoise.sample_nuclei
      title: Fluorescent nuclei, Poisson noise added
      python_name: cluster_denoise.napari.layers.samples:nuclei
    - id: napari-cluster-denoise.sample_cells
      title: Cells in two channels, with their own noise
      python_name: cluster_denoise.napari.layers.samples:cells
    - id: napari-cluster-denoise.sample_photo
      title: Colour photo, Gaussian noise added
      python_name: cluster_denoise.napari.layers.samples:photo
    - id: napari-cluster-denoise.sample_impulses
      title: Photo with salt and pepper
      python_name: cluster_denoise.napari.layers.samples:impulses
    - id: napari-cluster-denoise.sample_scan
      title: Speckled scan
      python_name: cluster_denoise.napari.layers.samples:scan
    - id: napari-cluster-denoise.sample_shapes
      title: Phantom of planar shapes
      python_name: cluster_denoise.napari.layers.samples:shapes
    - id: napari-cluster-denoise.sample_star
      title: Phantom with a star and thin letters
      python_name: cluster_denoise.napari.layers.samples:star
    - id: napari-cluster-denoise.sample_stripes
      title: Nuclei with a camera's stripes
      python_name: cluster_denoise.napari.layers.samples:stripes
    - id: napari-cluster-denoise.sample_calcium
      title: Calcium movie, simulated
      python_name: cluster_denoise.napari.layers.samples:calcium
    - id: napari-cluster-denoise.sample_diffusion
      title: Diffusion MRI series, simulated
      python_name: cluster_denoise.napari.layers.samples:diffusion
    - id: napari-cluster-denoise.read
      title: Read NIfTI, DICOM, ND2, CZI, LIF or MRC
      python_name: cluster_denoise.napari.files.reader:get_reader
    - id: napari-cluster-denoise.write
      title: Write calibrated images
      python_name: cluster_denoise.napari.files.writer:write_layers
    - id: napari-cluster-denoise.write_nifti
      title: Write NIfTI
      python_name: cluster_denoise.napari.files.writer:write_nifti
    - id: napari-cluster-denoise.write_zarr
      title: Write OME-Zarr
      python_name: cluster_denoise.napari.files.writer:write_zarr
    - id: napari-cluster-denoise.write_mrc
      title: Write MRC
      python_name: cluster_denoise.napari.files.writer:write_mrc
    - id: napari-cluster-denoise.open_file
      title: Open with calibration…
      python_name: cluster_denoise.napari.files.open_dialogs:open_file
    - id: napari-cluster-denoise.open_folder
      title: Open DICOM folder or OME-Zarr…
      python_name: cluster_denoise.napari.files.open_dialogs:open_folder
  readers:
    - command: napari-cluster-denoise.read
      filename_patterns:
        ["*.nii", "*.nii.gz", "*.dcm", "*.nd2", "*.czi", "*.lif", "*.mrc", "*.mrcs", "*.map", "*.rec",
         "*.h5", "*.hdf5", "*.nwb", "*.ims"]
      accepts_directories: false
  writers:
    - command: napari-cluster-denoise.write
      display_name: OME-TIFF
      layer_types: ["image+"]
      filename_extensions: [".ome.tif", ".ome.tiff"]
    - command: napari-cluster-denoise.write_nifti
      display_name: NIfTI
      layer_types: ["image+"]
      filename_extensions: [".nii.gz", ".nii"]
    - command: napari-cluster-denoise.write_zarr
      display_name: OME-Zarr
      layer_types: ["image+"]
      filename_extensions: [".ome.zarr", ".zarr"]
    - command: napari-cluster-denoise.write_mrc
      display_name: MRC
      layer_types: ["image+"]
      filename_extensions: [".mrc", ".mrcs", ".map", ".rec"]
  widgets:
    - command: napari-cluster-denoise.workbench
      display_name: Denoise
    - command: napari-cluster-denoise.patch
      display_name: Patch cluster filter
    - command: napari-cluster-denoise.close
      display_name: CLOSE cluster filter
    - command: napari-cluster-denoise.fuels
      display_name: FUELS filter
    - command: napari-cluster-denoise.mask
      display_name: Adaptive mask filter
    - command: napari-cluster-denoise.density
      display_name: Density filter
    - command: napari-cluster-denoise.em_bilateral
      display_name: EM bilateral filter
  menus:
    napari/file/io_utilities:
      - command: napari-cluster-denoise.open_file
      - command: napari-cluster-denoise.open_folder
    napari/layers/filter:
      - command: napari-cluster-denoise.workbench
      - command: napari-cluster-denoise.patch
      - command: napari-cluster-denoise.close
      - command: napari-cluster-denoise.fuels
      - command: napari-cluster-denoise.mask
      - command: napari-cluster-denoise.density
      - command: napari-cluster-denoise.em_bilateral
  sample_data:
    - key: mri
      display_name: MRI volume, Rician noise added
      command: napari-cluster-denoise.sample_mri
    - key: mri-real
      display_name: MRI scan with its own noise
      command: napari-cluster-denoise.sample_mri_real
    - key: nuclei
      display_name: Fluorescent nuclei, Poisson noise added
      command: napari-cluster-denoise.sample_nuclei
    - key: cells
      display_name: Cells in two channels, with their own noise
      command: napari-cluster-denoise.sample_cells
    - key: photo
      display_name: Colour photo, Gaussian noise added
      command: napari-cluster-denoise.sample_photo
    - key: impulses
      display_name: Photo with salt and pepper
      command: napari-cluster-denoise.sample_impulses
    - key: scan
      display_name: Speckled scan
      command: napari-cluster-denoise.sample_scan
    - key: shapes
      display_name: Phantom of planar shapes
      command: napari-cluster-denoise.sample_shapes
    - key: star
      display_name: Phantom with a star and thin letters
      command: napari-cluster-denoise.sample_star
    - key: stripes
      display_name: Nuclei with a camera's stripes
      command: napari-cluster-denoise.sample_stripes
    - key: calcium
      display_name: Calcium movie, simulated
      command: napari-cluster-denoise.sample_calcium
    - key: diffusion
      display_name: Diffusion MRI series, simulated
      command: napari-cluster-denoise.sample_diffusion
