// A small LatticeMico32: no caches, multiplier or debugger.
`ifndef LM32_CONFIG_V
`define LM32_CONFIG_V
`define CFG_EBA_RESET 32'h0
`define CFG_DEBA_RESET 32'h0
`define CFG_MC_BARREL_SHIFT_ENABLED
`define CFG_SIGN_EXTEND_ENABLED
`define CFG_INTERRUPTS_ENABLED
`define CFG_IWB_ENABLED
`define CFG_EBR_POSEDGE_REGISTER_FILE
`define CLOG2 $clog2
`endif
