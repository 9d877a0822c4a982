"""CSV matrices: what is unambiguous is read, and the rest is refused with the way out."""

import numpy as np
import pandas as pd
import pytest

from secmimo import InputError, load_channels
from secmimo.io.csv_matrix.read import read_matrix

H = np.array([[0.5 - 0.2j, 1.5 + 0.1j], [-0.3 + 0.7j, 0.2 - 0.9j]])
A, B = "(0.5-0.2j),(1.5+0.1j)", "(-0.3+0.7j),(0.2-0.9j)"
PARTS = "0.5,-0.2,1.5,0.1/-0.3,0.7,0.2,-0.9"
LISTED = "1,1,0.5,-0.2/1,2,1.5,0.1/2,1,-0.3,0.7/2,2,0.2,-0.9"


@pytest.fixture
def file(tmp_path):
    def file(text, name="H.csv"):
        (tmp_path / name).write_text(text.replace("/", "\n"))
        return tmp_path / name

    return file


@pytest.mark.parametrize(
    "text",
    [
        f"a,b/0,{A}/1,{B}",
        f'"V1","V2"/"1",{A}/"2",{B}',
        f"# tx1,tx2/1,{A}/2,{B}",
        f"# rx tx1 tx2/1,{A}/2,{B}",
        f"rx,tx1,tx2/1,{A}/2,{B}",
        f"Row,H_1,H_2/near,{A}/far,{B}",
        f"Unnamed: 0,a,b/0,{A}/1,{B}",
        f"a_re,a_im,b_re,b_im/{PARTS}",
        f"# a_re,a_im,b_re,b_im/{PARTS}",
        f"Measured/Re(h1),Im(h1),Re(h2),Im(h2)/{PARTS}",
        f"tx1,,tx2,/real,imag,real,imag/{PARTS}",
        f"I1,Q1,I2,Q2/{PARTS}",
        f"h1r,h1i,h2r,h2i/{PARTS}",
        f"ReH1,ImH1,ReH2,ImH2/{PARTS}",
        f"% re1 im1 re2 im2/{PARTS}".replace(",", " "),
        f"a_re,a_im,b_re,b_im/{PARTS}".replace(",", ";").replace(".", ","),
        "im1,im2,re1,re2/-0.2,0.1,0.5,1.5/0.7,-0.9,-0.3,0.2",
        ",a_re,a_im,b_re,b_im/0,0.5,-0.2,1.5,0.1/1,-0.3,0.7,0.2,-0.9",
        f"rx,tx,real,imag/{LISTED}",
        f"# rx tx re im/{LISTED}",
        f"row,col,re,im/{LISTED}",
        "tx,rx,h/1,1,0.2-0.9j/0,0,0.5-0.2j/1,0,1.5+0.1j/0,1,-0.3+0.7j",
        "0.5 -0.2j  1.5 +0.1j/-0.3 +0.7j  0.2 -0.9j",
        f"# row 1/{A}/# row 2/{B}",
    ],
)
def test_a_file_that_says_what_it_is(file, text):
    np.testing.assert_array_equal(read_matrix(file(text)), H)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"0,{A}/1,{B}", "row numbers.*name it rx"),
        (f"1,{A}/2,{B}", "row numbers"),
        (f'"1",{A}/"2",{B}', "row numbers"),
        (f"3,{A}/7,{B}", "row numbers"),
        (f"0,{A}", "row numbers"),
        (f"H/0,{A}/1,{B}", "row numbers"),
        (f"# measured/0,{A}/1,{B}", "row numbers"),
        (f"Var1,Var2,Var3/1,{A}/2,{B}", "row numbers"),
        (f"0.0,{A}/1.0,{B}", "row numbers"),
        (f"(0+0j),{A}/(1+0j),{B}", "row numbers"),
        ("0,0.5,1.5/1,-0.3,0.2", "row numbers"),
        ("1.0,0.5/2.0,-0.3/3.0,0.1", "row numbers"),
        (f"{A},0/{B},1", "column 3: may be row numbers"),
        (f"1,2/{A}/{B}", "column numbers"),
        (LISTED, "antenna numbers.*rx and tx"),
        (f"i,j,re,im/{LISTED}", "real and imaginary"),
        (f"m,n,x,y/{LISTED}", "antenna numbers"),
        (f"rx,tx,real,imag/{LISTED[:-13]}", "each pair of rx and tx once"),
        (f"rx,tx,real,imag/{LISTED}/{LISTED}", "each pair of rx and tx once"),
        (f"rx,tx,x,y/{LISTED}", "one entry in each row"),
        (f"rx,tx,mag,phase/{LISTED}", "magnitudes"),
        (f"# real and imaginary parts alternate/{PARTS}", "real and imaginary.*tx1_re"),
        (f"a_re,a_im,b_re,c_im/{PARTS}", "real and imaginary"),
        (",tx1,tx2/re,0.5,1.5/im,-0.2,0.1", "real and imaginary"),
        (f"abs1,arg1,abs2,arg2/{PARTS}", "magnitudes"),
        ("tx1 (dB),tx2 (dB)/-80.5,-70.1", "decibels"),
        (f"Betrag1,Winkel1,Betrag2,Winkel2/{PARTS}", "pairs of columns"),
        (f"tx1,,tx2,/{PARTS}", "two columns for each name"),
        (f"freq_GHz,a,b/3.5,{A}/3.6,{B}", "'freq_GHz' does not look like an antenna"),
        (f"h1,h2,snr/{A},3.5/{B},3.6", "'snr' does not look like an antenna"),
        (f"h11,h12,h21,h22/{A},{B}", "whole matrix in a row"),
        (f",a,b/0,{A}/1,{B}/0,{B}/1,{A}", "several matrices"),
        ("# name: H/# rows: 2/1 2/3 4/# name: He/# rows: 2/5 6/7 8", "line 6: .*second matrix"),
        ("0.5 -0.2j  1.5/-0.3 +0.7j  0.2", "one entry or two.*commas"),
        ("0.5 -0.2j  1.5 -0.1j", "one entry or two"),
        ("0.5 0.2j  1.5 0.1j/0.3 -0.7j  0.2 0.9j", "one entry or two"),
        (f",rx1,rx2/tx1,{A}/tx2,{B}", "transposed.*--axes NM"),
        (f"tx2,tx1/{A}/{B}", "out of order.*sort them"),
        (f"re10,im10,re2,im2/{PARTS}", "out of order"),
        ("tx1,tx2/0.5,/-0.3,", "2 column names, but 1 columns"),
        ("rx,a,b/1,0.5,oops", "line 2, column b: expected a finite number"),
        (f"tx,a,b/1,{A}/2,{B}", "transposed"),
    ],
)
def test_a_file_that_does_not(file, text, cause):
    with pytest.raises(InputError, match=f"H.csv: .*{cause}"):
        read_matrix(file(text))


@pytest.mark.parametrize(
    ("text", "matrix"),
    [
        ("1,2/2,3", [[1, 2], [2, 3]]),
        ("1,0/0,1", np.eye(2)),
        ("0,1j/1,0", [[0, 1j], [1, 0]]),
        ("1,0.5/2,1", [[1, 0.5], [2, 1]]),
        ("1.0,0.5/2.0,0.7", [[1, 0.5], [2, 0.7]]),
        ("0.0,1.0/0.5,2", [[0, 1], [0.5, 2]]),
        ("1,0.5+0.2j", [[1, 0.5 + 0.2j]]),
        ("1,1j,-1,-1j", [[1, 1j, -1, -1j]]),
        ("1 -1j/1j 1", [[1, -1j], [1j, 1]]),
        ("1,1,1/1,-1,1/1,1,-1/1,-1,-1", [[1, 1, 1], [1, -1, 1], [1, 1, -1], [1, -1, -1]]),
        ("tx1,tx2/1,0.5/2,0.7", [[1, 0.5], [2, 0.7]]),
        ("left,right/0.5,1.5", [[0.5, 1.5]]),
        ("a,b/1,2/3,4", [[1, 2], [3, 4]]),
        ("# real channel/0.5 1.5", [[0.5, 1.5]]),
        ("# user channel/0.5 1.5", [[0.5, 1.5]]),
        ("# receiver channel/1 2/2 3", [[1, 2], [2, 3]]),
        ("# rx x tx/1,2,3/3,4,5", [[1, 2, 3], [3, 4, 5]]),
        ("# rows: rx, columns: tx/1,2/3,4", [[1, 2], [3, 4]]),
        ("User 1, SNR 20 dB/0.5,1.5", [[0.5, 1.5]]),
        ("# H/1,2/3,4/# measured later/5,6", [[1, 2], [3, 4], [5, 6]]),
    ],
)
def test_plain_matrices_that_resemble_those(file, text, matrix):
    np.testing.assert_array_equal(read_matrix(file(text)), matrix)


def test_a_long_table_from_pandas(tmp_path):
    rx, tx = np.indices((2, 3)).reshape(2, -1)
    frame = pd.DataFrame({"rx": rx, "tx": tx, "re": rx + 0.5, "im": tx - 0.25})
    frame.sample(frac=1, random_state=0).to_csv(tmp_path / "H.csv")
    expected = np.add.outer([0.5, 1.5], [-0.25j, 0.75j, 1.75j])
    np.testing.assert_array_equal(read_matrix(tmp_path / "H.csv"), expected)


def test_stated_axes_transpose_a_matrix_but_not_a_list_of_entries(file):
    ours, theirs = file(f"rx,tx,re,im/{LISTED}"), file(f"rx1,rx2/{A}/{B}", "He.csv")
    problem = load_channels(ours, eavesdroppers=theirs, axes="NM", power=1, noise=1)
    np.testing.assert_array_equal(problem.receivers[0].link, H)
    np.testing.assert_array_equal(problem.eavesdroppers[0].link, H.T)
