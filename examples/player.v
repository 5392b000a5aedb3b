// Plays a program's memory image (a .prog export): the head, the body `count` times, the tail.
//
// `start` is high for one clock. From the next rising edge on, `symbol` holds one slot a clock for
// as long as `playing` is high, and is 0 otherwise. WIDTH is lines * bits from the image's header.
//
// Starts that are as many clocks apart as the gate has slots play it back to back, with no empty
// slot between. An earlier start abandons the gate, and begins it again.
module sfq_player #(
    parameter IMAGE = "gate.prog",
    parameter WIDTH = 1,
    parameter DEPTH = 4096  // at least the words in the image
) (
    input wire clock,
    input wire start,
    output reg [WIDTH-1:0] symbol = 0,
    output reg playing = 0
);
    localparam CONTROL_WORDS = 5;
    localparam ADDRESS_BITS = $clog2(DEPTH);

    reg [23:0] image[0:DEPTH-1];
    initial $readmemh(IMAGE, image);

    // Lengths are as wide as an address. Only the count needs a whole word.
    wire [ADDRESS_BITS-1:0] head = image[0][ADDRESS_BITS-1:0];
    wire [ADDRESS_BITS-1:0] body = image[1][ADDRESS_BITS-1:0];
    wire [23:0] count = image[2];
    wire [ADDRESS_BITS-1:0] tail = image[3][ADDRESS_BITS-1:0];
    wire is_mirrored = image[4][0];

    // What is left to play of each part, and the place within the body.
    reg [ADDRESS_BITS-1:0] head_left = 0, tail_left = 0, in_body = 0;
    reg [23:0] passes_left = 0;
    wire ends_pass = in_body == body - 1;

    // The slot that the next edge plays: its place among those stored, and whether it is the last.
    wire has_slot = head_left != 0 || passes_left != 0 || tail_left != 0;
    wire [ADDRESS_BITS-1:0] place =
        head_left != 0 ? head - head_left :
        passes_left != 0 ? head + in_body :
        is_mirrored ? tail_left - 1 : head + body + tail - tail_left;
    wire is_last =
        head_left != 0 ? head_left == 1 && passes_left == 0 && tail_left == 0 :
        passes_left != 0 ? passes_left == 1 && ends_pass && tail_left == 0 :
        tail_left == 1;
    wire plays = start ? is_last : has_slot;

    always @(posedge clock) begin
        playing <= plays;
        symbol <= plays ? image[CONTROL_WORDS+place][WIDTH-1:0] : 0;
        if (start) begin
            head_left <= head;
            passes_left <= body == 0 ? 0 : count;
            tail_left <= tail;
            in_body <= 0;
        end else if (head_left != 0) begin
            head_left <= head_left - 1;
        end else if (passes_left != 0) begin
            in_body <= ends_pass ? 0 : in_body + 1;
            if (ends_pass) passes_left <= passes_left - 1;
        end else if (tail_left != 0) begin
            tail_left <= tail_left - 1;
        end
    end
endmodule
