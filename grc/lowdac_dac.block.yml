id: lowdac_dac
label: Phase DACs
category: '[lowdac]/Hardware models'
flags: [python]

parameters:
- id: antennas
  label: Antennas
  dtype: int
  default: '4'
- id: bits
  label: DAC bits
  dtype: int
  default: '2'
- id: vector
  label: Ports
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [One per antenna, One vector]
  hide: part
- id: check
  label: Check
  dtype: ${ gr_lowdac.blocks.editor.check('Dac', vars()) if 'gr_lowdac' in globals() else __import__('gr_lowdac.blocks') and 'raw' }
  hide: all

inputs:
- label: code
  domain: stream
  dtype: byte
  multiplicity: ${ 1 if vector else min(antennas, 4096) }
  vlen: ${ antennas if vector else 1 }

outputs:
- label: ant
  domain: stream
  dtype: complex
  multiplicity: ${ 1 if vector else min(antennas, 4096) }
  vlen: ${ antennas if vector else 1 }

templates:
  imports: import gr_lowdac.blocks
  make: |-
    gr_lowdac.blocks.Dac(
        antennas=${antennas},
        bits=${bits},
        vector=${vector},
    )

documentation: |-
  An ideal phase-only DAC for each antenna.

  code: bytes, 0 to 2^bits - 1. Any other value stops the block with an error.

  ant: complex baseband of magnitude 1. Code k has the phase 360 * (k + 1/2) / 2^bits degrees, anticlockwise.

  DAC bits: the Waveform Source's lowdac_bits tag, on the first input, overrules this number.

file_format: 1
