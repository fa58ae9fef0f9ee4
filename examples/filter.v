// A small two-tap filter for the README's nextpnr example. Its multipliers make the clock rate depend on the seed.
module filter (
    input clock,
    input [7:0] sample,
    input [7:0] first_weight,
    input [7:0] second_weight,
    output reg [16:0] result
);
    reg [7:0] newest, previous, first, second;

    always @(posedge clock) begin
        newest <= sample;
        previous <= newest;
        first <= first_weight;
        second <= second_weight;
        result <= newest * first + previous * second;
    end
endmodule
